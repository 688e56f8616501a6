"""What the titles of a user's columns mean."""

import functools
import re
import unicodedata

from disloc.base import limits
from disloc.initial.files.source import NAME_THE_COLUMNS, Source

VERSION_COLUMN = "disloc_format"
TIME_WORD = re.compile(
    r"t|times?|tau|τ|clock|timestamp|simtime|zeit|temps|tie?mpo|(time|[tni])?steps?|iter(ation)?|cycle"
    r"|i?frames?|snap(shot)?"
)

# The words that may go with a time word, as in "frame_id" or "sim time in ns".
_TIME_QUALIFIER = re.compile(
    r"id|index|idx|no|nr|num|number|count|[in]|in|stamp|sim|simulation|elapsed|total|current|physical|k?mc|md"
    r"|[mµμunpf]?s|sec|secs|seconds|min|minutes|h|hours|au|\d+"
)
_RUN_WORDS = {"run", "sample", "seed", "replica", "realisation", "realization", "trial", "config", "dump"}
_OF_TIME = ("time", "run", "batch")
_ID = re.compile(r"(particle|dislocation|disl|disloc|atom|node)?(u?ids?|identifier|tag)|particle|dislocation")
_INDEX = re.compile(r"|unnamed0|index|idx|i|no|nr|num|number")
# The words of a title that describes the Burgers vector or the slip system: a key word among qualifiers.
_BURGERS = re.compile(
    r".*burger.*|([cdfiv] |\d |(line|plane|slip|glide|true|local|initial) ?)*"
    r"(b|q|charges?|slip|glide|sys(tem)?|family|character|angle|theta|θ|phi|φ|orientation|dir(ection)?"
    r"|normal)( in| ?([xyz\d]|vec(tor)?|angle|dir(ection)?|mag(nitude)?|len(gth)?|norm|type|id|index"
    r"|deg(rees)?|rad))*"
)
# Beside densities, a title such as phi, q or slip is more likely another field.
_SLIP_SYSTEM = re.compile(r"sys|family|burger|normal|(slip|glide).*(dir|angle|vec|type)|^b_?[xyz]?\b", re.I)
# What `--out` writes, beyond the columns of a layout. Its first files had no version.
_SAVED = {"id", "site", "n", "lattice_size", "clock", "empty_at", VERSION_COLUMN}
_SAVED |= {"beta", "coupling", "spacing", "stress", "total_slip"}
_SAVED |= {f"{name}_{axis}" for name in ("site", "stress", "mobility", "total_slip") for axis in "xy"}
LOCKED_PARTS = {
    1: ("locked_plus_left", "locked_plus_right", "locked_minus_left", "locked_minus_right"),
    2: ("locked_plus", "locked_minus"),
}
"""By dimension, the columns that hold `Obstacles.parts`."""
LOCKED_AT_START = ("n", "locked_sites", "locked_spacing", "locked_stack")
_SAVED |= {*LOCKED_PARTS[1], *LOCKED_PARTS[2], *LOCKED_AT_START}
_SAVED_IN_THE_PLANE = {"position_x", "clock", "mobility_x"}  # which show that a version has been lost
_UNVERSIONED = ("t id site position sign", "id site position sign locked", "t x rho_plus rho_minus kappa")
DENSITIES = ("rho_plus", "rho_minus", "kappa", "rho")
_LAYOUTS = (("x", "rho_plus", "rho_minus"), ("x", "kappa"), ("x", "sign"))
EXPECTED = "It takes x,rho_plus,rho_minus or x,kappa or x,sign, and maybe y. A type or species is no sign."
SKIP_Y = "To ignore y, give it the name _ in the option columns, as in FILE:columns=x,_,sign."
DOUBTFUL_Y = "y?"
"""A title such as y0 or y_px, which is not read, but must not be dropped in silence."""
FURTHER_AXES = ("y", "z", DOUBTFUL_Y)
_SPELLINGS = {
    "x": "x position positions pos",
    "rho_plus": "rhoplus rho+ ρ+ ρplus rhop rhopos plus",
    "rho_minus": "rhominus rho- ρ- ρminus rhom rhoneg minus",
    "kappa": "kappa κ",
    "rho": "rho ρ rhotot rhototal ρtot ρtotal totalrho totaldensity densitytotal",
    "sign": "sign signs",
    "locked": "locked",
}
_COLUMN_OF = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# These count only for a column that has no plainer title, and those of x and the sign only beside a y.
_AXIS_FORMS = ("{}", "{}s", "{}u", "{}su", "r{}", "pos{}", "{}pos", "position{}", "{}position", "{}coord")
_IN_THE_PLANE = {
    **{form.format(axis): axis for axis in "xyz" for form in _AXIS_FORMS},
    **dict.fromkeys(("b", "burger", "burgers", "burgersvector", "burgerssign"), "sign"),
    **dict.fromkeys(("s", "sgn", "q", "charge", "charges", "initialcharges", "polarity"), "sign"),
}
UNIT = re.compile(r"\[[^]]{0,40}\]|\([^)]{0,40}\)")
_PLACE_WORD = re.compile(r"pos(ition)?s?|coord(inate)?s?|site|loc(ation)?|cent(er|re)")
LENGTH = r"[cmμunp]?m|(?:micro|nano)?met(?:er|re)s?|microns?|å|ang(?:stroms?)?|b"
_USUAL_SPELLINGS = {"microns?": "μm", "micro|^u": "μ", "nano": "n", "met(er|re)s?": "m", "^[aå].*": "Å"}
# As in x_um, "x in nm" and x/b. In x_b, the b is more likely a label.
_UNIT_SUFFIX = re.compile(rf"(?:(?:[ _]in)?[ _.-](?!b$)|/ ?)({LENGTH})$")


class Header:
    """`particles` is for formats that list particles, where titles such as xs and q need no y beside them."""

    def __init__(self, titles: list[str], row: int = 0, separator: str = "", particles: bool = False) -> None:
        self.titles, self.row, self.separator = titles, row, separator
        self.names = names = column_names(titles, particles)
        self.layouts = layouts(names)
        self.is_plain = bool(layouts([column_name(title) for title in titles]))
        """Whether it does without the spellings of the plane, which a sentence may hold by chance."""

        keys = ["_".join(words(UNIT.sub("", title))) for title in self.titles]  # as `--out` spells them
        pairs = (title.split("=", 1) for title in self.titles if "=" in title)
        stated = {"_".join(words(name)): value for name, value in pairs}
        self.versioned = VERSION_COLUMN in {*keys, *stated} or _SAVED_IN_THE_PLANE.issubset(keys)
        self.stated = stated if self.versioned else {}
        """The values that `--out` puts in titles, as NAME=VALUE."""
        self.saved = self.versioned or any(set(old.split()).issubset(keys) for old in _UNVERSIONED)
        """Whether these are the columns of `--out`."""

        wanted = set(FURTHER_AXES).union(*self.layouts)
        wanted |= {"locked"} if "sign" in wanted else set(DENSITIES)
        saved = _SAVED if self.versioned else {"t", "id", "site"} if self.saved else ()
        self.columns = {name: index for index, name in enumerate(names) if name in wanted}
        """Where each column of numbers that matter is."""
        self.columns |= {key: index for index, key in enumerate(keys) if key in saved}
        self.units = {name: _unit_of(titles[index]) for name, index in self.columns.items()}

        roles = {index: role_of(titles[index]) for index, name in enumerate(names) if not name}
        describing = {index for index in roles if "sign" in wanted or _SLIP_SYSTEM.search(titles[index])}
        self.roles = {i: role for i, role in roles.items() if role in _OF_TIME or (role and i in describing)}
        """Columns that tell snapshots apart (time, id), that may (run, batch, index), or that describe b."""

    def require_one_meaning(self, source: Source, row: int = 0) -> None:
        twice = [name for name in self.columns if self.names.count(name) > 1 and name not in FURTHER_AXES[1:]]
        if not self.layouts:
            problem = f"a column is missing or misnamed among {self.titles!r:.200}. {EXPECTED}"
        elif "sign" in self.columns and len(self.layouts) > 1:
            problem = "it has columns of densities and a column of signs. Keep one kind."
        elif twice:
            same = [title for title, name in zip(self.titles, self.names, strict=True) if name == twice[0]]
            problem = f"the columns {same!r:.200} mean the same. Rename all but one."
        else:
            return
        raise source.error(f"{problem} {NAME_THE_COLUMNS}", row)

    def most_rows(self, source: Source) -> int:
        """A density may repeat its first row at x = 1."""
        return limits.MAX_N if "sign" in self.columns and source.snapshot is None else limits.MAX_CELLS + 1

    def require_one_unit(self, source: Source, first: str, second: str) -> None:
        one, other = self.units.get(first), self.units.get(second)
        if one and other and one != other:
            raise source.error(f"{first} is in {one} and {second} in {other}, but units are not converted.")

    def title(self, name: str) -> str:
        return self.titles[self.columns[name]]

    def warn_of_unread_densities(self, source: Source) -> None:
        """From kappa alone, the two signs never overlap. Another column may say that they do."""
        if self.columns.keys() & DENSITIES == {"kappa"}:
            for title, name in zip(self.titles, self.names, strict=True):
                if not name and re.search("rho|ρ|dens|total|ssd", title, re.I):
                    source.warn(f"{title:.60} is ignored. If it is the total density, name it rho.")


def renamed(own: list[str], given: list[str]) -> list[str]:
    """A column that the user skips keeps its own title, which may show it to hold times."""
    pairs = zip(own if len(own) == len(given) else given, given, strict=True)
    return [old if new == "_" and not (column_name(old) or _loosely(old)) else new for old, new in pairs]


def words(text: str) -> list[str]:
    """The words of a text in lower case. Underscores, digits and inner capitals also separate words."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def role_of(title: str) -> str:
    parts = words(UNIT.sub("", title).partition("/")[0].partition("=")[0])
    others = [word for word in parts if not TIME_WORD.fullmatch(word)]
    if others != parts:
        return "time" if all(map(_TIME_QUALIFIER.fullmatch, others)) else "batch"
    if _RUN_WORDS.intersection(parts):
        return "run"
    if _BURGERS.fullmatch(" ".join(parts[:8])):
        return "burgers"
    return "id" if _ID.fullmatch("".join(parts)) else "index" if _INDEX.fullmatch("".join(parts)) else ""


def layouts(names: list[str]) -> list[tuple[str, ...]]:
    return [layout for layout in _LAYOUTS if set(layout).issubset(names)]


def column_names(titles: list[str], particles: bool = False) -> list[str]:
    """What each title means beside the others. It is empty for a column that is not read."""
    names = [plain if plain in ("y", "z") else _COLUMN_OF.get(plain, "") for plain in map(_plain, titles)]
    has_y = "y" in map(_loosely, titles)
    taken = {*names, "sign" if layouts(["x", *names]) else "", DOUBTFUL_Y if has_y else ""}
    others = (_loosely(title, has_y or particles) for title in titles)
    return [name or ("" if other in taken else other) for name, other in zip(names, others, strict=True)]


@functools.lru_cache(maxsize=256)
def _loosely(title: str, in_the_plane: bool = True) -> str:
    """What a title may mean, if no other says so more plainly."""
    if column_name(bare := _UNIT_SUFFIX.sub("", _folded(title))) == "x":
        return "x"
    if name := _IN_THE_PLANE.get(_plain(bare)):
        return name if in_the_plane or name in FURTHER_AXES else ""
    parts = [word for word in words(UNIT.sub("", title)) if not _PLACE_WORD.fullmatch(word)]
    is_axis = parts and role_of(title) in ("", "burgers")
    return {"y": DOUBTFUL_Y, "z": "z"}.get(parts[0], "") if is_axis else ""


def _unit_of(title: str) -> str:
    found = UNIT.search(title) or _UNIT_SUFFIX.search(_folded(title))
    return unit_in(found[0]) if found else ""


def unit_in(text: str) -> str:
    """What fixes the scale of a unit such as "10^12 / micron^2": its power of ten, and its length."""
    powers = re.findall(r"(?:10\W*?|1e\+?)(-?\d+)", _folded(text))
    unit = "".join(filter(is_length, words(_folded(text))))
    for spelling, usual in _USUAL_SPELLINGS.items():
        unit = re.sub(spelling, usual, unit)
    return "".join(f"1e{power}/" for power in powers) + unit


def is_length(text: str) -> bool:
    """Whether it is a unit of length, which may be in brackets."""
    return bool(re.fullmatch(LENGTH, _folded(text).strip("[]() ")))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-")


def column_name(title: str) -> str:
    """What a title means by itself."""
    return _COLUMN_OF.get(_plain(title), "")


@functools.lru_cache(maxsize=256)
def _plain(title: str) -> str:
    plain = UNIT.sub("", re.sub(r"(rho|ρ)\(([-+])\)", r"\1\2", _folded(title)))
    return re.sub(r"^\d+[:=)]|[\s_.'^{}$\\]|-(?=\w)", "", plain)
