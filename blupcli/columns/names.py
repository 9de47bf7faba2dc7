"""The names that columns have. A name only breaks a tie: it decides where the values would fit either role."""

import re

_UNIT = r"\s*([\[(/_ ].*)?"  # What may follow a name.


def _word(words: str) -> re.Pattern[str]:
    """Make a pattern for names that hold one of these words, in any case and between anything but letters."""
    return re.compile(rf"(?i)(.*[^a-z])?({words})([^a-z].*)?")


AXIS = re.compile(
    r"t|(?i:t[ _]?[\[(/]?[mnuµ]?s[\])]?|(elapsed|rel\w*|unix|epoch)?[ _]?"
    r"(time|timestamp|datetime|date|zeit|temps|seconds?|millis|epoch)"
    rf"{_UNIT}|(wavelength|wave ?number|raman shift|2[ -]?theta|m/z){_UNIT})"
)
# These are as often measured as swept.
POSSIBLE_AXIS = re.compile(rf"(?i)(x|x-axis|freq(uency)?|position|distance|depth|energy|angle|index|sample){_UNIT}")
EPOCH = _word(r"[a-z]*time[a-z]*|[bhm]?jd|ts|days?|years?|age")
ROW_NUMBER = re.compile(r"(?i)column \d+|unnamed.*|index|idx|rownames?|row|no|nr|#")

ID = re.compile(
    r"(?i)(.*[ _.-])?(id|idx|index|no|nr|num(ber)?|serial|seq(uence)?|counter"
    r"|frame|packet|code|zip|row|step|trial|run)\.?|#"
    r"|(?-i:.*[a-z](Id|ID))|year|yr|month|mo|day|hour|minute|second|week|doy"
)
OBJECT_ID = re.compile(r"(?i)(.*[ _.-])?(id|serial|patient|subject|zip)|(?-i:.*[a-z](Id|ID))")
CLASS = _word(r"species|class|category|variety|cultivar|target|diagnosis|sex|gender")
FLAG = re.compile(r"(?i)(.*[ _.-])?(flags?|status|mode|valid|quality|qc|error|alarm|label|class|marker|event)")
CODE = _word(r"check ?sum|chk(sum)?|crc\d*|hash|parity|status|state|bits|mask")
CALENDAR = re.compile(r"(?i)#?(yy(yy)?|mn|dd|dy|hh|weekday|dow|quarter|jday)")
# One series goes on through these, so they label no groups.
PERIOD = _word(
    r"y(ea)?r|yy(yy)?|quarter|qtr|season|period|mo(n|nth)?|mm|w(ee)?k|(w|week)?days?|dow|dd|hour|hh|hr|min(ute)?"
)

SETTING = _word(r"set[ _-]?(point|pt|value)|sollwert|target|commanded")
SCHEDULE = _word(r"lr\d*|learning[ _-]?rate|schedule|weight[ _-]?decay")
METER = _word(r"tot(al)?|cum[a-z]*|[km]?[wa]h|energy|capacity|odo[a-z]*|dist(ance)?|[a-z]*time[a-z]*|clock")
GEOGRAPHIC = _word(r"lat(itude)?|lon(g|gitude)?|lng|(north|east)ing|alt(itude)?|elevation")
COORDINATE = _word(r"pos(ition)?|[xyz]")

SCORE = _word(r"likelihood|conf(idence)?|[ehv]acc|[ghptv]dop|visibility_\d+")
# Beside a place on a map these rate the fix, and in a training log they are the result.
POSSIBLE_SCORE = _word(r"score|prob(ability)?|accuracy")

_ERROR_WORD = _word(
    r"err[a-z]*|[a-z]{1,6}err|sig(ma)?_[a-z]+|sigma|sd|st\.?d(ev)?|stddev|stderr|sem|(?-i:se|SE)|unc(ert[a-z]*)?|σ|±"
)
ERROR = re.compile(rf"{_ERROR_WORD.pattern}|(d[yi]|e_\w+){_UNIT}")
WEIGHT = re.compile(r"(?i)w|wt|wgt|weights?")
INVERSE_VARIANCE = _word(r"ivar")
