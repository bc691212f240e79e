"""The bias analyses of the CVM plan's sections 7.4 and 7.5."""

from typing import Any

import pandas as pd

from cdm_engine.jobs import Place, typed_numbers
from cdm_engine.jobs.bias import confounding, instrument, misclassification


def bias(method: str, data: Place | pd.DataFrame | None = None, **options: Any) -> pd.DataFrame:
    """`method` is one of the commands under `bias`, and the options are that command's.

    `data` is a file, a folder of results or a frame. Without it, give the numbers as options.
    """
    methods: dict[str, Any] = {
        "e-value": confounding.e_value,
        "array": confounding.array,
        "negative-controls": confounding.negative_controls,
        "instrument": instrument.instrument,
        "misclassification": misclassification.corrected,
        "misclassification-study": misclassification.study,
        "bayes": misclassification.bayes,
    }
    return typed_numbers.call("bias", method, methods, options | {"data": data})
