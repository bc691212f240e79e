"""Women whose pregnancies were worked out by hand: name -> (records, pregnancies).

A pregnancy is (start, end, type, quality), in days. maxgap is 28 and gap is 56.
"""

from tests.pregnancy_support import (
    blue,
    child,
    code,
    eurocat,
    green,
    lmp,
    observation,
    observed,
    on,
    procedure,
    red,
    survey,
    visit,
    woman,
)

ONGOING = (-55, 225, "UNK", 4)
CODED = {
    "Gestation2728weeksLB": (-192, 0, "LB", 1),
    "Gestation37weeksLB": (-266, 0, "LB", 1),
    "AtTerm": (-280, 0, "LB", 2),
    "AtTerm?": (-280, 0, "LB", 2),
    "Preterm": (-250, 0, "LB", 2),
    "PostTerm": (-300, 0, "LB", 2),
    "BirthNarrow": (-280, 0, "LB", 2),
    "StillBirth": (-280, 0, "SB", 2),
    "ELECTTERM": (-70, 0, "T", 2),
    "SpontaneousAbortion": (-70, 0, "SA", 2),
    "EctopicPregnancy": (-70, 0, "ECT-MOL", 2),
    "MolarPregnancy": (-70, 0, "ECT-MOL", 2),
    "StillBirth?": (-280, 0, "UNF", 2),
    "ELECTTERM?": (-70, 0, "UNF", 2),
    "SpontaneousAbortion?": (-70, 0, "UNF", 2),
    "Gestationlessthan24weeksU": (-154, 126, "UNK", 3),
    "Gestation2526weeksUNK": (-178, 102, "UNK", 3),
    "Gestation2728weeksUNK": (-192, 88, "UNK", 3),
    "Gestation2930weeksUNK": (-206, 74, "UNK", 3),
    "Gestation3132weeksUNK": (-220, 60, "UNK", 3),
    "Gestation3334weeksUNK": (-234, 46, "UNK", 3),
    "BirthPossible2": (-280, 0, "UNK", 4),
    **dict.fromkeys(["OngoingPregnancy7", "StartofPregnancy", "FGR", "GESTDIAB"], ONGOING),
    **dict.fromkeys(["PREECLAMP", "BLEEDING"], ONGOING),
}

STREAMS = {
    **{name: ([code(name, 0)], [found]) for name, found in CODED.items()},
    "codes that make no record": ([code("Gestation3536weeksUNK", 0), code("GESTDIAB?", 0)], []),
    "a code that is narrow and possible": ([code("both", 0)], [(-70, 0, "T", 2)]),
    "cord prolapse is no stillbirth": ([code("663.00", 0, vocabulary="ICD9CM")], []),
    "O80 is a birth in any list": ([code("O80.1", 0, vocabulary="ICD10")], [(-280, 0, "LB", 2)]),
    "a termination procedure": ([procedure("6951", 0)], [(-70, 0, "T", 2)]),
    "an ectopic procedure": ([procedure("66.62", 0)], [(-70, 0, "ECT-MOL", 2)]),
    "a caesarean": ([procedure("74.1", 0)], [(-280, 0, "UNK", 2)]),
    "fetal monitoring": ([procedure("75.34", 0)], [ONGOING]),
    "the site's delivery prefix": ([procedure("5-740.1", 0, "OPS")], [(-280, 0, "LB", 2)]),
    "the site's loss procedure": ([procedure("5-690.0", 0, "OPS")], [(-70, 0, "UNF", 2)]),
    "a linked child": ([child(0)], [(-280, 0, "LB", 2)]),
    "a child with only a birth year": ([child("2019")], [(-100, 180, "LB", 2)]),
    "a father's link": ([child(0, meaning="father")], []),
    "twins": ([child(0), child(0)], [(-280, 0, "LB", 2)]),
    "a child's code dates the mother from the birth": (
        [child(0, code("Gestation2728weeksCHILD", 40))],
        [(-192, 0, "LB", 1)],
    ),
    "and does not replace her own": (
        [child(0, code("Gestation37weeksCHILD", 0)), code("Gestation37weeksLB", 700)],
        [(-266, 0, "LB", 1), (434, 700, "LB", 1)],
    ),
    "a first visit": ([visit("Booking", 0)], [(-60, 220, "UNK", 4)]),
    "a supporting visit alone": ([visit("counselling", 0)], []),
    "a supporting visit moves an imputed start": (
        [visit("counselling", 0), code("ELECTTERM", 60)],
        [(-14, 60, "T", 2)],
    ),
    "gestational age in weeks": ([observation(0, "age", "12,5", "Weeks")], [(-88, 192, "UNK", 3)]),
    "gestational age with no unit": ([observation(0, "age", "12")], []),
    "a last period alone": ([lmp(0, -30)], []),
    "a last period that implies pregnancy": (
        [observation(0, "booked_lmp", on(-30))],
        [(-30, 250, "UNK", 3)],
    ),
    "a positive test": ([observation(0, "test", "POS")], [(-30, 250, "UNK", 3)]),
    "a negative test": ([observation(0, "test", "neg")], []),
    "of one visit, the age is kept": (
        [observation(0, "test", "+", visit="v"), observation(0, "age", 20, "days", visit="v")],
        [(-20, 260, "UNK", 3)],
    ),
    "EUROCAT live birth": ([eurocat(0, 1, 38)], [(-266, 0, "LB", 1)]),
    "EUROCAT stillbirth": ([eurocat(0, 2, 30)], [(-210, 0, "SB", 1)]),
    "EUROCAT miscarriage": ([eurocat(0, 3, 20)], [(-140, 0, "SA", 1)]),
    "EUROCAT termination": ([eurocat(0, 4, 19)], [(-133, 0, "T", 1)]),
    "EUROCAT, nothing known": ([eurocat(0, 9, 99)], [(-280, 0, "UNK", 2)]),
}

SURVEYS = {
    "ultrasound before the last period": (
        [survey(5, end=0, ultrasound_weeks=39, lmp_days=280)],
        [(-273, 0, "LB", 1)],
    ),
    "a start date before any age": ([survey(0, end=0, start=-270, days=260)], [(-270, 0, "LB", 1)]),
    "the latest end": ([survey(0, end=[0, 2, 1], weeks=40)], [(-278, 2, "LB", 1)]),
    "one live-born twin": ([survey(0, end=0, weeks=30, type=["SB", "LB"])], [(-210, 0, "LB", 1)]),
    "a birth with no start": ([survey(0, end=0)], [(-280, 0, "LB", 2)]),
    "a stillbirth with no start": ([survey(0, stillbirth_end=0)], [(-196, 0, "SB", 2)]),
    "a miscarriage with no start": ([survey(0, "miscarriage", end=0)], [(-70, 0, "SA", 2)]),
    "the end item's meaning": ([survey(0, "birth", "termination", end=0)], [(-70, 0, "T", 2)]),
    "a survey of another class": ([survey(0, "other", "birth", end=0)], [(-280, 0, "UNK", 2)]),
    "an age and no end": ([survey(0, weeks=38)], [(-266, 0, "LB", 1)]),
    "weeks since the period and no end": ([survey(0, lmp_weeks=38)], [(-266, 0, "LB", 3)]),
    "a start and no end": ([survey(0, "ongoing", start=-50)], [(-50, 230, "ONGOING", 3)]),
    "a recoded age": ([survey(0, "termination", end=0, class_=1)], [(-42, 0, "T", 1)]),
    "an age recoded as missing": ([survey(0, "termination", end=0, class_=9)], [(-70, 0, "T", 2)]),
    "an age out of range": ([survey(0, end=0, checked=47, lmp_weeks=41)], [(-287, 0, "LB", 1)]),
    "an unreadable age": ([survey(0, end=0, weeks="term")], [(-280, 0, "LB", 2)]),
    "no item": ([survey(0)], []),
    "a survey held by the child": (
        [child(0, survey(0, "of_child", end=0, weeks=35))],
        [(-245, 0, "LB", 1)],
    ),
    "a maternal death": ([green(0, 200, "MD")], [(0, 200, "MD", 1)]),
}

TERM = (-280, 0, "LB", 2)
EXCLUSIONS = {
    "a man": ([woman(sex="M"), code("AtTerm", 0)], []),
    # The pregnancy starts on 27 March 2018.
    "12 on the first day": ([woman("2006-03-27"), code("AtTerm", 0)], [TERM]),
    "11 on the first day": ([woman("2006-03-28"), code("AtTerm", 0)], []),
    "55 on the first day": ([woman("1962-03-28"), code("AtTerm", 0)], [TERM]),
    "56 on the first day": ([woman("1962-03-27"), code("AtTerm", 0)], []),
    "no birth year": ([woman(""), code("AtTerm", 0)], []),
    "observed on that day only": ([observed(0, 0), code("AtTerm", 0)], [TERM]),
    "observed from the next day": ([observed(1, 99), code("AtTerm", 0)], []),
    "after the data end": ([code("AtTerm", 1461)], []),
    "no date": ([code("AtTerm", None)], []),
    "an ignored meaning": ([code("AtTerm", 0, "family_history")], []),
    "a child's code with no link": ([code("Gestation37weeksCHILD", 0)], []),
}

BIRTH, LOSS = green(0, 280), green(0, 70, "SA")
G_LB, G_SA = (0, 280, "LB", 1), (0, 70, "SA", 1)
AT_TERM, MISCARRIED = code("AtTerm", 280), code("SpontaneousAbortion", 70)
Y_LB, Y_SA = (0, 280, "LB", 2), (0, 70, "SA", 2)
SCAN, B = blue(100, 50), (50, 330, "UNK", 3)

# Each limit, on the last day that joins and on the first that does not.
RECONCILIATION = {
    "green, birth +168": ([BIRTH, code("BirthNarrow", 448)], [G_LB]),
    "green, birth +169": ([BIRTH, code("BirthNarrow", 449)], [G_LB, (295, 449, "LB", 2)]),
    "green, loss +56": ([BIRTH, code("ELECTTERM", 336)], [G_LB]),
    "green, loss +57": ([BIRTH, code("ELECTTERM", 337)], [G_LB, (295, 337, "T", 2)]),
    "green, blue -28": ([LOSS, blue(-28, -70)], [(-70, 70, "SA", 1)]),
    "green, blue -29": ([LOSS, blue(-29, -70)], [(-70, -29, "UNK", 3), G_SA]),
    "green, red +28": ([LOSS, red(98)], [G_SA]),
    "green, red +29": ([LOSS, red(99)], [G_SA, (85, 324, "UNK", 4)]),
    "green, red -28": ([LOSS, red(-28)], [G_SA]),
    "green, red -29": ([LOSS, red(-29)], [(-43, -29, "UNK", 4), G_SA]),
    "yellow, birth +168": ([AT_TERM, code("StillBirth", 448)], [Y_LB]),
    "yellow, birth +169": ([AT_TERM, code("StillBirth", 449)], [Y_LB, (295, 449, "SB", 2)]),
    "yellow, loss +56": ([AT_TERM, code("ELECTTERM", 336)], [Y_LB]),
    "yellow, loss +57": ([AT_TERM, code("ELECTTERM", 337)], [Y_LB, (295, 337, "T", 2)]),
    "birth, blue start -308": ([AT_TERM, blue(111, -28)], [(-28, 280, "LB", 2)]),
    "birth, blue record -168": ([AT_TERM, blue(112, -29)], [(-29, 280, "LB", 2)]),
    "birth, blue beyond both": (
        [AT_TERM, blue(111, -29)],
        [(-29, 111, "UNK", 3), (126, 280, "LB", 2)],
    ),
    "loss, blue start -154": ([MISCARRIED, blue(13, -84)], [(-84, 70, "SA", 2)]),
    "loss, blue record -56, too long": ([MISCARRIED, blue(14, -85)], [Y_SA]),
    "loss, blue beyond both": (
        [MISCARRIED, blue(13, -85)],
        [(-85, 13, "UNK", 3), (42, 70, "SA", 2)],
    ),
    "yellow, red +28": ([AT_TERM, red(308)], [Y_LB]),
    "yellow, red +29": ([AT_TERM, red(309)], [Y_LB, (295, 534, "UNK", 4)]),
    "loss, red -130": ([MISCARRIED, red(-60)], [(-74, 70, "SA", 2)]),
    "loss, red -154, too long": ([MISCARRIED, red(-84)], [Y_SA]),
    "loss, red -155": ([MISCARRIED, red(-85)], [(-99, -85, "UNK", 4), Y_SA]),
    "blue, blue -28, too long": ([SCAN, blue(22, 0)], [(0, 100, "UNK", 3)]),
    "blue, blue -29": ([SCAN, blue(21, 0)], [(0, 21, "UNK", 3), (50, 100, "UNK", 3)]),
    "blue, start +56": ([SCAN, lmp(200, 156)], [(156, 330, "UNK", 3)]),
    "blue, start +57": ([SCAN, lmp(200, 157)], [B]),
    "blue, red +56": ([SCAN, red(156)], [B]),
    "blue, red +57": ([SCAN, red(157)], [(50, 100, "UNK", 3), (368, 382, "UNK", 4)]),
    "blue, red -28": ([SCAN, red(22)], [B]),
    "blue, red -29": ([SCAN, red(21)], [(-34, 21, "UNK", 4), B]),
    "red, red 56": ([red(0), red(56)], [ONGOING]),
    "red, red 57": ([red(0), red(57)], [(-55, 0, "UNK", 4), (57, 282, "UNK", 4)]),
    "280 days apart": ([BIRTH, green(270, 560)], [(270, 560, "LB", 1)]),
    "281 days apart, and overlapping": ([BIRTH, green(270, 561)], []),
    "one shared day": ([LOSS, green(70, 140, "T")], [(70, 140, "T", 1)]),
    "no shared day": ([LOSS, green(71, 140, "T")], [G_SA, (71, 140, "T", 1)]),
    "compared with the principal only": (
        [red(0), red(50), red(100)],
        [(-55, 0, "UNK", 4), (50, 275, "UNK", 4)],
    ),
    "a blue start is used by the next comparison": (
        [LOSS, blue(10, -40), blue(-60, -80)],
        [(-80, 70, "SA", 1)],
    ),
    "but not by an earlier one": (
        [LOSS, code("ELECTTERM", -1), blue(10, -40)],
        [],  # The termination is parted first; the moved start then overlaps it.
    ),
    "a green live birth makes one": ([eurocat(280, 2, 40), green(3, 281)], [G_LB]),
    "a yellow one does not": ([green(0, 280, "SB"), child(280)], [(0, 280, "SB", 1)]),
    "rank before date": ([code("ELECTTERM", 70), code("MolarPregnancy", 80)], [(0, 70, "T", 2)]),
    "primary care ranks last": (
        [code("ELECTTERM", 70, "primary_care_event"), code("MolarPregnancy", 80)],
        [(10, 80, "ECT-MOL", 2)],
    ),
    "then the latest start": ([AT_TERM, code("Preterm", 280)], [(30, 280, "LB", 2)]),
}

FINISHING = {
    "the middle red record": ([red(40), red(20), red(0)], [(-35, 245, "UNK", 4)]),
    "equal rows move the middle": ([*[red(40)] * 3, red(20), red(0)], [(-15, 265, "UNK", 4)]),
    "a red end is no earlier than the last record": (
        [code("BirthPossible2", 0), code("BirthPossible2", 20)],
        [(-280, 20, "UNK", 4)],
    ),
    "lost before the end": ([observed(-400, 224), red(0)], [(-55, 225, "LOSTFU", 4)]),
    "seen on the last day": ([observed(-400, 225), red(0)], [ONGOING]),
    "a recorded end outside observation": (
        [observed(-400, 270), green(0, 280, day=100)],
        [(0, 280, "LOSTFU", 1)],
    ),
    "an end on the data's last day": ([red(1235)], [(1180, 1460, "UNK", 4)]),
    "an end after it": ([red(1236)], [(1181, 1461, "ONGOING", 4)]),
    "a live birth of 147 days": ([green(0, 147)], [(0, 147, "LB", 1)]),
    "a live birth of 146 days": ([green(0, 146)], [(-134, 146, "LB", 1)]),
    "a stillbirth of 311 days": ([green(0, 311, "SB")], [(115, 311, "SB", 1)]),
    "a termination of 13 days": ([green(0, 13, "T")], [(-57, 13, "T", 1)]),
    "an unknown end after 400 days": ([green(0, 400, "UNK")], [(90, 400, "UNK", 1)]),
    "a worse one inside is dropped": (
        [green(0, 300), green(10, 80, "SA", day=15)],
        [(0, 300, "LB", 1)],
    ),
    "a better one inside is kept": (
        [green(0, 300, day=0), green(10, 80, "SA", day=290)],
        [(10, 80, "SA", 1)],
    ),
    "of two with equal dates, one is kept": ([BIRTH, green(0, 280, day=561)], [G_LB]),
}

CASES = STREAMS | SURVEYS | EXCLUSIONS | RECONCILIATION | FINISHING
WOMEN = {name: records for name, (records, _) in CASES.items()}
