"""The pregnancy algorithm as a plain loop over one woman's records, with no rule tables."""

from dataclasses import dataclass, field, replace

GREEN, YELLOW, BLUE, RED = 1, 2, 3, 4
BIRTH, EARLY = ("LB", "SB"), ("T", "SA", "ECT-MOL", "UNF")
MAXGAP, GAP = 28, 56


@dataclass
class Record:
    r: int
    s: int
    e: int
    type: str
    colour: int
    rank: int
    members: list = field(default_factory=list)
    first: int = 0
    last: int = 0


def is_separate(a, b):
    if abs(a.r - b.r) > 280 or a.s > b.e or a.e < b.s:
        return True
    if b.colour == YELLOW:
        return (b.type in BIRTH and b.e > a.e + 168) or (b.type in EARLY and b.e > a.e + 56)
    return {
        (GREEN, BLUE): b.r < a.s - MAXGAP,
        (GREEN, RED): b.r > a.e + MAXGAP or b.r < a.s - MAXGAP,
        (YELLOW, BLUE): (a.type in BIRTH and b.s < a.e - 308 and b.r < a.e - 168)
        or (a.type in EARLY and b.s < a.e - 154 and b.r < a.e - GAP),
        (YELLOW, RED): b.r > a.e + MAXGAP or (a.type in EARLY and b.r < a.e - 154),
        (BLUE, BLUE): b.r < a.s - MAXGAP or b.s > a.r + GAP,
        (BLUE, RED): b.r > a.r + GAP or b.r < a.s - MAXGAP,
        (RED, RED): abs(a.r - b.r) > GAP,
    }.get((a.colour, b.colour), False)


def reconciled(records, keeps_green_start):
    left = sorted(records, key=lambda b: (b.rank, -b.r, -b.s, -b.e, b.type))
    while left:
        a, others, left = replace(left[0], members=[left[0]]), left[1:], []
        is_dated = a.colour in (GREEN, BLUE)
        for b in others:
            if is_separate(a, b):
                left.append(b)
                continue
            a.members.append(b)
            if b.colour == GREEN and b.type == "LB":
                a.type = "LB"
            if b.colour == BLUE and not (keeps_green_start and a.colour == GREEN):
                a.s, is_dated = b.s, True
        if a.rank < 99:
            yield a, is_dated


def finished(a, is_dated, last_observed, ends_red):
    a.first, a.last = min(b.r for b in a.members), max(b.r for b in a.members)
    if a.colour == RED:
        reds = [b for b in a.members if b.colour == RED]
        middle = reds[len(reds) // 2]
        a.s, a.e = a.s if is_dated else middle.s, max(middle.e, a.last)
    if not is_dated:
        a.s = min(a.s, a.first - 14)
    if a.e > last_observed:
        a.type = "LOSTFU"
    elif ends_red and a.colour == RED:
        a.e = a.last
    least, most = 147 if a.type == "LB" else 14, 154 if a.type in EARLY[:3] else 310
    if not least <= a.e - a.s <= most:
        if a.type in ("UNK", "LOSTFU"):
            a.e = a.last
            a.s = max(min(a.s, a.first, a.e - 14), a.e - 310)
        else:
            a.s = a.e - (70 if a.type in EARLY else 196 if a.type == "SB" else 280)
    return a


def clear_overlaps(groups):
    """Pregnancies are known by their place in `groups`, which is best first."""
    pairs = [
        (i, j, y.s <= x.s <= y.e, y.s <= x.e <= y.e)
        for i, x in enumerate(groups)
        for j, y in enumerate(groups)
        if i != j
    ]
    nested = {frozenset((i, j)) for i, j, start_in, end_in in pairs if start_in and end_in}
    gone = {i for i, j, start_in, end_in in pairs if start_in and end_in and i > j}

    def each(colours, starts=False, ends=False):
        for i, j, start_in, end_in in pairs:
            is_met = (starts and start_in) or (ends and end_in)
            if is_met and not {i, j} & gone and (groups[i].colour, groups[j].colour) == colours:
                yield groups[i], groups[j]

    for colour in (GREEN, YELLOW):
        for _, y in each((colour, YELLOW), ends=True):
            y.s = y.e - (154 if y.type in BIRTH else 42)
        for x, y in each((colour, BLUE), starts=True, ends=colour == YELLOW):
            if colour == YELLOW:
                x.s = x.e - (154 if x.type in BIRTH else GAP // 2)
            y.e = y.last
        for _, y in each((colour, RED), ends=True):
            y.s = y.first - MAXGAP // 2
        for _, y in each((colour, RED), starts=True):
            y.e = y.last
    for _, y in (*each((BLUE, BLUE), True, True), *each((BLUE, RED), starts=True)):
        y.e = y.last
    for x, y in each((BLUE, RED), ends=True):
        y.s, x.e = y.e - MAXGAP // 2, x.last
    for _, y in each((RED, RED), starts=True):
        y.e = y.last
    for _, y in each((RED, RED), ends=True):
        y.s = min(y.e - MAXGAP // 2, y.first)

    left = {i: x for i, x in enumerate(groups) if i not in gone and x.s <= x.e}
    for i, x in left.items():
        for j, y in left.items():
            if i < j and x.s <= y.e and y.s <= x.e:
                is_nested = frozenset((i, j)) in nested or (x.s - y.s) * (x.e - y.e) <= 0
                gone |= {j} if is_nested else {i, j}
    return [x for i, x in left.items() if i not in gone]


def pregnancies(records, last_observed, data_end, ends_red=False, keeps_green_start=False):
    kept = [record for record in records if record.r <= last_observed]
    groups = [
        finished(a, is_dated, last_observed, ends_red)
        for a, is_dated in reconciled(kept, keeps_green_start)
    ]
    return sorted(
        (x.s, x.e, "ONGOING" if x.colour in (BLUE, RED) and x.e > data_end else x.type, x.colour)
        for x in clear_overlaps(groups)
    )
