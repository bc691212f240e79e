"""What the network's lists call each vocabulary, and what kind of codes it has."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from cdm_engine.instance.schema import plain_name


class Family(NamedTuple):
    """A code listed under any of these names matches a record labelled with any of `names`."""

    names: tuple[str, ...]
    has_hierarchy: bool
    """Whether a longer code is a kind of the code that it begins with."""
    only_in_lists: tuple[str, ...] = ()


# A record labelled ICD10PCS is a procedure, whose B20... is an X-ray and not HIV.
ICD10 = Family(("ICD10", "ICD10CM", "ICD10GM"), True, ("ICD10/CM", "ICD10PCS"))
ICD9 = Family(("ICD9CM", "ICD9", "MTHICD9", "ICD9CM_HSD"), True)
DANISH = Family(("ICD10DA",), True)
READ = Family(("READ", "RCD", "RCD2"), True)
SNOMED = Family(
    ("SNOMED", "SNOMEDCT_US", "SNOMED_US", "SCTSPA", "SCTSPA_SNS", "SPA_EXT", "SNM"), False
)
MEDCODE = Family(("MEDCODEID", "MEDCODE"), False)
ATC = Family(("ATC",), True)

_FAMILIES = (
    *(ICD10, ICD9, DANISH, READ, SNOMED, MEDCODE, ATC),
    Family(("ICPC2P", "ICPC2EENG", "ICPC2"), True),
    *(
        Family((name,), True)
        for name in ("ICD9CMP", "ICD9PROC", "ICPC", "ICD10ES", "ICD11", "ICDO3")
    ),
    *(
        Family((name,), False)
        for name in ("Free_text", "MDR", "HCPCS", "HCPT", "HSD_ACCERT", "NCMPNCSPNCRP")
    ),
)


@cache
def family(vocabulary: str) -> Family | None:
    wanted = plain_name(vocabulary)
    known = (f for f in _FAMILIES if wanted in map(plain_name, (*f.names, *f.only_in_lists)))
    return next(known, None)


def other_names(vocabularies: Iterable[str]) -> dict[str, list[str]]:
    """For each vocabulary that has any: the other labels of the records that it matches."""
    found = {
        vocabulary: [name for name in known.names if name != vocabulary]
        for vocabulary in sorted(set(vocabularies))
        if (known := family(vocabulary))
    }
    return {vocabulary: names for vocabulary, names in found.items() if names}
