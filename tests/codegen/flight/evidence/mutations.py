"""Single mutations of a kernel's C, all written into one source and chosen at run time."""

import re
from dataclasses import dataclass

_TOKEN = re.compile(
    r"\d+\.?\d*(?:e[+-]?\d+)?[fU]?|\w+|[<>=!+*/-]=|&&|\|\||\+\+|\S", re.ASCII
)
_SWAPS = {
    "+": ["-"], "-": ["+"], "*": ["/"], "/": ["*"], "+=": ["-="], "-=": ["+="], "/=": ["*="],
    "<": ["<=", ">"], "<=": ["<", ">="], ">": [">=", "<"], ">=": [">", "<="],
    "==": ["!="], "!=": ["=="], "&&": ["||"], "||": ["&&"], "!": [""],
    "true": ["false"], "false": ["true"],
    "sin": ["cos"], "cos": ["sin"], "sinf": ["cosf"], "cosf": ["sinf"],
    "fabs": [""], "fabsf": [""],
}  # fmt: skip
_TYPE = r"(?:const )?(?:double|float|bool|size_t|int32_t|\w+_point) "
#: In each, the group is an expression, but in the last a whole statement.
_PLACES = re.compile(
    rf"^ +{_TYPE}\w+ = (?P<value>[^;]*);"
    rf"|^ +{_TYPE}\w+\[\d+\] = \{{(?P<entries>[^;]*)\}};"
    r"|^ +(?:\} else )?if \((?P<test>[^;{]*)\) \{"
    r"|^ +for \([^;]*; (?P<bound>[^;]*);"
    r"|^ +(?P<statement>(?:return |[A-Za-z]\w*(?:[\[.(]| [-+/]?= ))[^;{]*;)",
    re.M,
)


@dataclass(frozen=True)
class Mutation:
    #: The span of the expression or statement, and what it becomes.
    start: int
    end: int
    text: str
    is_statement: bool
    line: int

    def __str__(self):
        return f"line {self.line}: {' '.join(self.text.split())}"


def _changes(text, constants, suffix):
    previous = "("
    for token in _TOKEN.finditer(text):
        word, options = token[0], _SWAPS.get(token[0], [])
        if word == "-" and not re.fullmatch(r"[\w.+-]*\w|[)\]]", previous):
            options = [""]
        elif re.fullmatch(r"\d+U?", word):
            number = int(word.rstrip("U"))
            options = [word.replace(str(number), str(abs(number - 1)))]
        elif word[0].isdigit() or word in constants:
            is_zero = word.rstrip("f") == "0.0"
            options = [f"1.0{suffix}" if is_zero else f"({word} * 1.1{suffix})"]
        elif previous in ("=", "(", "?", ":") and re.fullmatch(r"[a-z]\w*", word):
            # A lost or a stray sign, where a name stands alone.
            is_alone = re.match(r" *(;| :|$)", text[token.end() :])
            options = options or [f"-{word}"] * bool(is_alone)
        for option in options:
            yield f"{text[: token.start()]} {option} {text[token.end() :]}"
        previous = word


def _entries(match):
    depth, start = 0, match.start("entries")
    for k, char in enumerate(match["entries"] + ",", start):
        depth += (char == "(") - (char == ")")
        if char == "," and not depth:
            yield start, k
            start = k + 1


class Source:
    """What computes is mutated: all from the first table or function to the status texts."""

    def __init__(self, text):
        blank = lambda comment: re.sub(r"[^\n]", " ", comment[0])  # noqa: E731
        self.text = re.sub(r"/\*.*?\*/", blank, text, flags=re.S)
        self.suffix = "f" if "const volatile float" in text else ""
        self._constants = set(re.findall(r"^#define (\w+) \(", text, re.M))

    def mutations(self):
        found, end = [], self.text.index("\nconst char *")
        for match in _PLACES.finditer(self.text, 0, end):
            kind = match.lastgroup
            for start, stop in (
                _entries(match) if kind == "entries" else [match.span(kind)]
            ):
                line = self.text.count("\n", 0, start) + 1
                changes = _changes(self.text[start:stop], self._constants, self.suffix)
                found += [
                    Mutation(start, stop, new, kind == "statement", line)
                    for new in changes
                ]
        for table in re.finditer(r"^static const \w+ (\w+)\[(\d+)\]", self.text, re.M):
            line = self.text.count("\n", 0, table.start()) + 1
            for entry in (f"{table[1]}[{k}]" for k in range(int(table[2]))):
                change = f"{entry} = ({entry} == 0) ? 1 : ({entry} * 1.1);"
                found.append(Mutation(-1, -1, change, True, line))
        return found

    def with_all(self, mutations):
        """Mutation k applies while `mutant` is k + 1, once `damage_tables` has run."""
        text, places = self.text, {}
        for number, mutation in enumerate(mutations, start=1):
            places.setdefault((mutation.start, mutation.end), []).append(
                (number, mutation)
            )
        tables = "".join(
            f"if (mutant == {k}) {m.text}\n" for k, m in places.pop((-1, -1), [])
        )
        for (start, end), here in sorted(places.items(), reverse=True):
            if here[0][1].is_statement:
                others = "".join(
                    f"if (mutant == {k}) {{ {m.text} }} else " for k, m in here
                )
                new = others + text[start:end]
            else:
                others = "".join(f"(mutant == {k}) ? ({m.text}) : " for k, m in here)
                new = f"({others}({text[start:end]}))"
            text = text[:start] + new + text[end:]
        text = re.sub(r"^static const ", "static ", text, flags=re.M)
        return f"extern int mutant;\n{text}\nvoid damage_tables(void) {{\n{tables}}}\n"
