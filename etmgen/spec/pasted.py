"""Prepares pasted MATLAB and numpy text for the YAML parser. Every line keeps its number.

MATLAB's % starts a comment on a line of its own and around a matrix. It does not after a number,
where it could be a share, nor in a unit or in quotes.
"""

import re

from etmgen.spec.matlab import CALL, FACTOR, SUFFIX

_PASSED_OVER = r"""(?<!\S)\#.* | (?<![^\s[{,:]) (?: "(?:[^"\\\n]|\\.)*+" | '(?:[^'\n]|'')*+' )"""
_SIGNALS = "(?:states|inputs|outputs):"
_UNITS = rf"""
    \b{_SIGNALS} \s*+ \{{ [^{{}}]*+ \}}
  | ^(?P<indent>[ ]*+) {_SIGNALS} (?: [ \t\n]*+ [#%].* | (?:[ \t]*\n)++ (?P=indent)[ ]++ \w+:.* )++
"""
# Only where it cannot be a share, as in `5 %`.
_PERCENT_COMMENT = re.compile(
    rf"""(?mx) (?P<units>{_UNITS}) | {_PASSED_OVER}
    | (?P<before> ^[ \t]*+ | (?: \]\)?\.?'?;? | eye\(\d+\) | ; ) [ \t]++ ) % (?P<comment>.*)"""
)

_PLAIN = r"""(?: [^][(){}:#] | \#.*\n )"""
_END = r"(?=[ \t]*(?:\#|,|}|$))"
_ROW = r"\[ [^][{}:#]*+ \]"


def _bracketed(depth: int) -> str:
    inside = f"(?:{_PLAIN}|{_bracketed(depth - 1)})" if depth else _PLAIN
    return rf"[(\[] {inside}*+ [)\]]"


_VALUE = re.compile(
    rf"""(?mx) {_PASSED_OVER} | (?<=[\w"']:) (?P<gap>\s++) (?:
        \[ (?P<inside> (?:[^][{{}}:#%"']|[#%].*\n)*+ ) \] (?P<mark>\.?')? (?P<closing>;?) {_END}
      | (?P<printed> \[ \s*+ {_ROW} (?: \s*+ (?:\.\.\.\s*+)? {_ROW} )++ \s*+ \] ) {_END}
      | (?P<built> (?!-\s) (?:{FACTOR})?[ ]*+ (?:{CALL}(?=\()|(?=\[(?!\s*\[))) {_bracketed(5)}
            (?:\.?'|\.T)? (?:{SUFFIX})? ;? ) {_END}
    )"""
)
_ROW_BREAK = re.compile(r"(?<=[\w.)])[ \t]*\n\s*(?=[\w.(]|[-+]\S)")
_CONTINUATION = re.compile(r"\.\.\..*\n?")
_FORMULA_KEYS = ("dynamics:", "feedback:")


def as_yaml(text: str) -> str:
    """With % comments as # comments, and quotes round the matrices that YAML would mangle."""
    return _VALUE.sub(_quoted, _PERCENT_COMMENT.sub(_with_hash, text))


def _with_hash(match: re.Match[str]) -> str:
    if match["units"]:
        return re.sub(r"(?m)^([ \t]*+)%", r"\1#", match[0])
    return match[0] if match["comment"] is None else f"{match['before']}#{match['comment']}"


def _quoted(match: re.Match[str]) -> str:
    if match["gap"] is None:
        return match[0]
    value = re.sub(r"#.*", "", match[0].lstrip())
    if (inside := match["inside"]) is not None:
        # One long formula may take several lines.
        is_formula = match.string.endswith(_FORMULA_KEYS, 0, match.start())
        rows = _on_one_line(re.sub(r"[#%].*", "", inside), is_formula)
        if not (";" in rows or "..." in inside or match["mark"] or match["closing"]):
            return match[0]
        value = f"[{rows.strip()}]{(match['mark'] or '')[-1:]}"
    elif value.startswith("[") and value.rstrip().endswith("]") and not match["printed"]:
        return match[0]
    elif not (match["printed"] or re.search(r"(?i)(array|matrix)\(", value)):
        value = _on_one_line(value)
    escaped = " ".join(value.split()).replace("\\", "\\\\").replace('"', '\\"')
    return f'{match["gap"]}"{escaped}"' + "\n" * match[0].lstrip().count("\n")


def _on_one_line(text: str, is_one_row: bool = False) -> str:
    """In MATLAB, a line is a row unless it ends in three dots."""
    joined = _CONTINUATION.sub(" ", text)
    return joined if is_one_row else _ROW_BREAK.sub(";", joined)
