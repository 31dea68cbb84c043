"""What a column's name says that it holds, however people spell it."""

import re

GROUP, ANIMAL, TIME, PIXEL_SIZE, OTHER_SCALE, REMARK = (
    *("group", "animal", "time", "pixel_size", "scale", "remark"),
)
OF_A_KIND = ("mt_file", "nf_file", "outline")  # Columns of files, named as the flags are.
_ID = r"( ?(id|name|no|nr|num|number|code|tag|label))?"
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?|hpi",
    "day": "d|days?|dpi",
    "week": "wks?|weeks?",
}
_SINCE = r"( (after|post|since|of|from) .*| [a-z]*(treat|inject|exposure)[a-z]*)?"
_LENGTH = r"(nm|[uµμ]m|microns?|nanomet(er|re)s?|angstroms?|å)"
_FILE = r"(file|path)s?( ?name)?"
_PATTERNS = {
    **{
        role: rf"({words})s? ?{_FILE}|{_FILE} ?({words})s?|({words})s?"
        for role, words in zip(
            OF_A_KIND, ("mt|microtubule", "nf|neurofilament", "outline|membrane"), strict=True
        )
    },
    "file": r"(file|path|folder)s?( ?(name|path))?",
    GROUP: rf"(experimental |treatment )?(group|condition|treatment){_ID}",
    ANIMAL: rf"(animal|mouse|rat|subject|donor|patient|fish){_ID}",
    "axon": rf"axon{_ID}",
    TIME: (
        r"(?!time to )((survival|treatment|exposure|elapsed) )?time( ?point)?( .*)?"
        rf"|(seconds|minutes|mins|h|hrs?|hours?|days?|weeks?){_SINCE}|hpi|t (s|min|h)"
    ),
    PIXEL_SIZE: (
        rf"(pixel|px) ?(size|width|spacing)(( in)? {_LENGTH}( (per )?(px|pixel))?)?"
        rf"|((scale|calibration|resolution) )?{_LENGTH} (per )?(px|pixel)"
    ),
    OTHER_SCALE: (
        r"(.* )?(scale|calibration|resolution|mag|magnification|pixels? (size|per)|px per)( .*)?"
    ),
    REMARK: r"(note|comment|remark|description)s?",
}


def _words(name: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", name.lower()).split())


def role(name: str) -> str:
    """Empty if it is not known."""
    words = _words(name)
    return next((key for key, form in _PATTERNS.items() if re.fullmatch(form, words)), "")


def time_unit(name: str) -> str:
    """The one that a column of times names, as in `Time (h)` or `Hours`. Or empty."""
    words = _words(name).split()
    named = [u for word in words for u, form in _TIME_UNITS.items() if re.fullmatch(form, word)]
    unknown = words[-1] if len(words) == 2 and words[0] == "time" and words[1] != "point" else ""
    return named[-1] if named else unknown


def length_unit(name: str) -> str:
    """The one that a column of pixel sizes names. Or empty."""
    found = re.search(rf"\b{_LENGTH}\b", _words(name))
    return found[0].replace("å", "angstrom") if found else ""
