"""The quick first test of codes may let through too much, and never too little."""

import random

import pytest

from tests.support import event, query, run_case

VOCABULARIES = {"ICD10": ["ICD10", "icd-10", " ICD10"], "ICPC": ["ICPC"], "READ": ["READ", "Read"]}


def key(vocabulary, code):
    plain = code.strip().replace(".", "").replace(" ", "")
    return plain if vocabulary == "READ" else plain.upper()


@pytest.mark.parametrize("codes, shortest", [(6, 3), (6, 1), (400, 3), (400, 1)])
def test_the_records_found_are_those_of_a_plain_comparison(tmp_path, codes, shortest):
    draw = random.Random(codes + shortest)

    def text(least, most):
        return "".join(draw.choices("ABab01239\u00c9", k=draw.randint(least, most)))

    def spelt(code):
        at = draw.randint(0, len(code))
        code = code[:at] + draw.choice(["", "", ".", " "]) + code[at:]
        return draw.choice([code, code, code.lower(), f"{code} ", f"\u00a0{code}"])

    lengths = [shortest, *(draw.randint(3, 8) for _ in range(codes))]
    listed = [
        (draw.choice(list(VOCABULARIES)), text(n, n), draw.choice(["exact", "prefix"]))
        for n in lengths
    ]
    records = []
    for _ in range(1_500):
        vocabulary, code, _ = draw.choice(listed)
        vocabulary = draw.choice([vocabulary] * 4 + list(VOCABULARIES))
        records.append((vocabulary, spelt(draw.choice([code, code + text(1, 2), code[:-1] + "9"]))))
    # A code with a space in it stands on a line of its own in the SQL.
    lines = "".join(
        f"X,{v},{code[:2]}{' ' * (n % 2)}{code[2:]},{m}\n" for n, (v, code, m) in enumerate(listed)
    )
    run_case(
        tmp_path,
        {"code_list": "concept,vocabulary,code,match\n" + lines},
        events=[
            event("2021-03-01", n, code, draw.choice(VOCABULARIES[vocabulary]))
            for n, (vocabulary, code) in enumerate(records)
        ],
    )
    keys = [(v, key(v, code), match == "prefix") for v, code, match in listed]
    expected = {
        str(n)
        for n, (vocabulary, code) in enumerate(records)
        for own in [key(vocabulary, code)]
        if any(v == vocabulary and (own.startswith(k) if p else own == k) for v, k, p in keys)
    }
    assert 200 < len(expected) < 1_300
    assert {n for (n,) in query(tmp_path, "SELECT person_id FROM set_records")} == expected
