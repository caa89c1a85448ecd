"""CSV in which users' text stays text."""

import pandas as pd

# A plain negative number, such as the id -99, is not a formula.
_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])(?!-\d+(?:\.\d+)?$)"


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool", "datetime"]):
        texts = pd.Series(frame[name].dropna().unique(), dtype=object).astype(str)
        risky = texts[texts.str.contains(_FORMULA)]
        if len(risky):
            safe[name] = frame[name].replace({text: f"'{text}" for text in risky})
    return safe.to_csv(index=False, header=header, float_format="%.10g", lineterminator="\n")
