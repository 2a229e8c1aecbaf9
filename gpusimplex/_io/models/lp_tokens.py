"""The tokens of an LP file, and which of its words are names although they look like sums.

Gurobi writes any name as it stands, such as `ship-east`, `mill->east` or `2nd_shift`, and puts
spaces between all tokens. By hand, `x-y` is a difference and `2x` a product. Only the whole file
can tell which is meant.
"""

import re
from collections import Counter
from collections.abc import Iterator

# A name's index, as in ship[north-east] or x(2024-01-0100:00), may hold signs and colons.
_INDEX = r"\[(?:[^\[\]<>=^]|\[[^\[\]]*\])*\]|\((?:[^\s()<>=]|\([^\s()]*\))*\)|\{[^\s{}<>=]*\}"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![0-9.,])|∞)
      | (?P<other>->|[\[\]^*:])
      | (?P<relation><=?|=<|>=?|=>|==?|≤|≥)
      | (?P<sign>[-+−])
      | (?P<name>(?i:semi-continuous)
                 |(?![0-9,]|\.(?:[\s\-+−*^<>=≤≥:0-9]|$))(?>{_INDEX}|[^\s\-+−*^<>=≤≥:])+)
      | (?P<junk>[^\s:]+)""",
    re.VERBOSE,
)
_WORD = re.compile(rf"(?>{_INDEX}|->|[^\s<>=≤≥:])+")
_LABEL = re.compile(r"^\s*((?:->|[^\s<>=≤≥:\[({+*-])(?:->|[^\s<>=≤≥:\[({])*)(?=:)")
_DECLARATIONS = re.compile(r"(?im)^\s*(?:bounds?|generals?|integers?|binary|binaries)\s*$")
_EMPTY_BOUNDS = re.compile(r"(?m)^Bounds\n(?:End|Generals|Binaries)$")
_GLUED = re.compile(r"[^\s<>=-][<>=]|[<>=](?<!->)[^\s<>=]|(?<!\S)[-+][^\s\d.>Ii]")
_GUROBI = "LP format - for model browsing"


def tokens(line: str, names: frozenset[str]) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each token in the line.

    A row's label is one token, and so is each of the `names`.
    """
    at = 0
    if ":" in line and (label := _LABEL.match(line)):
        yield "name", label[1]
        at = label.end()
    for word in _WORD.finditer(line, at) if names else ():
        if word[0] in names:
            yield from _plain_tokens(line[at : word.start()])
            yield "name", word[0]
            at = word.end()
    yield from _plain_tokens(line[at:])


def _plain_tokens(text: str) -> Iterator[tuple[str, str]]:
    return ((match.lastgroup or "", match[0]) for match in _TOKEN.finditer(text))


def compound_names(text: str, comments: str) -> tuple[frozenset[str], str | None]:
    """Return the words that look like sums but are shown to be names, and one in doubt or None."""
    file = _Words(text)
    if not file.compounds or _GUROBI in comments:
        return frozenset(file.compounds), None
    strange = {word for word in file.compounds if not file.has_known_parts(word)}
    shown = strange & file.impossible_as_sums()
    if _GLUED.search(text) or any("+" in word for word in file.compounds.keys() - shown):
        return frozenset(shown), None  # it is written by hand
    if shown or (strange == file.compounds.keys() and file.is_unlikely_as_sums()):
        names = strange | {word for word in file.compounds if word in file.after_number}
        return frozenset(names), min(file.compounds.keys() - names, default=None)
    suspects = (w for w in strange if not w[0].isdigit() or file.is_only_use_of_its_parts(w))
    return frozenset(), min(suspects, default=None) if strange == file.compounds.keys() else None


class _Words:
    def __init__(self, text: str) -> None:
        split = found.start() if (found := _DECLARATIONS.search(text)) else len(text)
        self._text, self._rows = text, _without_labels(text[:split])
        self.counts = Counter(_WORD.findall(self._rows))
        self.declared = set(_WORD.findall(text[split:]))
        # Each with the names that it has when it is read as a sum.
        self.compounds = {w: p for w in self.counts.keys() | self.declared if (p := _parts(w))}
        self.after_number = set(
            re.findall(r"(?<!\S)[\d.]+(?:e[-+]?\d+)?[ \t]+(?=(\S+))", self._rows)
        )
        self._uses = Counter(part for parts in self.compounds.values() for part in parts)

    def has_known_parts(self, word: str) -> bool:
        """Return whether every name within the word also stands alone somewhere in the file."""
        return all(part in self.counts or part in self.declared for part in self.compounds[word])

    def is_only_use_of_its_parts(self, word: str) -> bool:
        is_alone = all(self._uses[p] == 1 or p.startswith("_") for p in self.compounds[word])
        return is_alone and self.counts[word] > 1

    def impossible_as_sums(self) -> set[str]:
        """Return the words that cannot be sums or products.

        Such a word has a bound or an arrow, or begins with a digit and follows a number.
        """
        return {
            word
            for word in self.compounds
            if (word in self.declared and (word in self.counts or not word[0].isdigit()))
            or "->" in word
            or (word[0].isdigit() and word in self.after_number)
        }

    def is_unlikely_as_sums(self) -> bool:
        """Return whether the file suggests that its hyphenated words are names.

        It does if none of their parts stands alone, and either a row would have one part twice or a
        word recurs with a coefficient. An empty Bounds section suggests it too.
        """
        hyphenated = {word for word in self.compounds if not word[0].isdigit()}
        if not hyphenated or any(part in self.counts for part in self._uses):
            return bool(hyphenated and _EMPTY_BOUNDS.search(self._text))
        for line in self._rows.split("\n"):
            words = hyphenated.intersection(_WORD.findall(line))
            parts = [part for word in words for part in self.compounds[word]]
            if len(set(parts)) < len(parts):
                return True
        recurs = any(self.counts[word] > 1 for word in hyphenated & self.after_number)
        return recurs or bool(_EMPTY_BOUNDS.search(self._text))


def _without_labels(text: str) -> str:
    """Remove the rows' labels, and the keywords that might be taken for a part of a name."""
    return re.sub(r"(?im)^\s*(?:[^\s:\[({]+:|(?:st|min|max)\s)", " ", text)


def _parts(word: str) -> list[str]:
    """Return the names that the word holds when it is read as a sum.

    The list is empty unless the word has several tokens, among them a name, and could be one name.
    """
    found = list(_plain_tokens(word))
    if len(found) < 2 or found[0][0] not in ("name", "number") or found[-1][0] == "other":
        return []
    is_product = any(text in ("*", "^", "[") for _, text in found)
    return [] if is_product else [text for kind, text in found if kind in ("name", "junk")]
