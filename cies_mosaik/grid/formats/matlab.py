"""The little MATLAB that case files are written in: matrices, and arithmetic on their columns.

MATPOWER's distribution cases list kW and ohms and convert them in statements after the matrices,
so a reader must follow those statements. One that is not understood here refuses the file.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cies_mosaik.errors import InputError


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_… functions return, in their order.
_COLUMNS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "acos", "abs")}
# Python parses the expressions, with @ for .* and // for ./, which have the same precedence.
_TO_PYTHON = {".*": "@", "./": "//", "^": "**"}
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.truediv,
    ast.Pow: operator.pow,
}
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_BLOCK_COMMENT = r"^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$"
_TOKEN = re.compile(
    rf"(?P<skip>{_BLOCK_COMMENT}|[%#].*|\.\.\..*\n)|{_TEXT}|[^\s%#'\".;,()\[\]{{}}]+|(?s:.)",
    re.MULTILINE,
)
_NOT_UNDERSTOOD = (SyntaxError, LookupError, TypeError, ValueError)


def run_case_script(script: str) -> dict[str, Any]:
    """The fields of the struct that the script returns, or its variables if it returns several."""
    variables: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}
    struct = "mpc."
    for position, (line, statement) in enumerate(_statements(script)):
        if statement in ("return", "end", "endfunction"):
            break
        if position == 0 and (header := re.match(r"function\s*\[?([\w\s,]+?)\]?\s*=", statement)):
            struct = "" if len(header[1].replace(",", " ").split()) > 1 else f"{header[1].strip()}."
            continue
        try:
            with np.errstate(all="ignore"):
                _execute(statement, variables)
        except _NOT_UNDERSTOOD as error:
            raise InputError(
                f"has a statement in line {line} that only MATLAB can follow, or that is faulty: "
                f"{' '.join(statement.split())[:60]!r}. Mend it, or load the case in MATPOWER and "
                "write it out with savecase."
            ) from error
    return {
        name.removeprefix(struct): value
        for name, value in variables.items()
        if name.startswith(struct)
    }


def _statements(script: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    pieces: list[str] = []
    depth, line, first_line = 0, 1, 1
    for token in _TOKEN.finditer(script + "\n"):
        text = token[0]
        line += text.count("\n")
        if depth == 0 and text in ("\n", ";", ","):
            if statement := "".join(pieces).strip():
                yield first_line, statement
            pieces, first_line = [], line
        else:
            depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            pieces.append(" " if token["skip"] else text)
    if depth:
        raise InputError(f"has a bracket without its partner from line {first_line} on. Mend it.")


def _execute(statement: str, variables: dict[str, Any]) -> None:
    if statement == "define_constants":
        for columns in _COLUMNS.values():
            variables.update(columns)
        return
    target, source = (part.strip() for part in statement.split("=", 1))
    if source in _COLUMNS:
        variables.update(zip(re.findall(r"\w+|~", target), _COLUMNS[source].values(), strict=False))
    elif re.match(r"(\w+\.)?gencost\b", target):
        return  # a power flow has no use for costs
    elif re.fullmatch(r"[\w.]+", target):
        variables[target] = _value(source, variables)
    elif isinstance(part := _parse(target), ast.Call):
        matrix = variables[ast.unparse(part.func)]
        matrix[_selection(matrix, part.args, variables)] = _value(source, variables)
    else:
        raise SyntaxError(target)


def _value(source: str, variables: dict[str, Any]) -> Any:
    if source.startswith(("{", "'", '"')):
        return [text[1:-1].replace("''", "'").strip() for text in re.findall(_TEXT, source)]
    if literal := re.fullmatch(r"\[([^\[\]]*)\]", source):
        rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", literal[1])]
        return np.array([[_cell(cell, variables) for cell in row] for row in rows if row], ndmin=2)
    return np.array(_evaluate(_parse(source), variables), dtype=float)


def _cell(text: str, variables: dict[str, Any]) -> float:
    try:
        return float(text)
    except ValueError:
        return float(np.asarray(_evaluate(_parse(text), variables)).item())


def _parse(expression: str) -> ast.expr:
    if re.search(r"\^[-+\w.\s]+\^", expression):
        raise SyntaxError("MATLAB and Python differ on a^b^c")
    for matlab, python in _TO_PYTHON.items():
        expression = expression.replace(matlab, python)
    expression = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", expression)
    expression = re.sub(
        r"\[([\w\s,]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", expression
    )
    return ast.parse(expression, mode="eval").body


def _evaluate(node: ast.expr, variables: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return np.float64(number)
        case ast.Name() | ast.Attribute():
            return variables[ast.unparse(node)]
        case ast.UnaryOp(ast.USub(), operand):
            return -_evaluate(operand, variables)
        case ast.BinOp(left, operation, right):
            return _combine(_evaluate(left, variables), operation, _evaluate(right, variables))
        case ast.Call(ast.Name(name), [argument]) if name not in variables:
            return _FUNCTIONS[name](_evaluate(argument, variables))
        case ast.Call(name, indices):
            matrix = variables[ast.unparse(name)]
            return matrix[_selection(matrix, indices, variables)]
    raise SyntaxError(ast.unparse(node))


def _combine(left: Any, operation: ast.operator, right: Any) -> Any:
    is_matrix_algebra = {
        ast.Mult: np.size(left) > 1 and np.size(right) > 1,
        ast.Div: np.size(right) > 1,
        ast.Pow: np.size(left) > 1 or np.size(right) > 1,
    }
    if is_matrix_algebra.get(type(operation)):
        raise TypeError("only arithmetic by element is understood")
    return _OPERATORS[type(operation)](left, right)


def _selection(matrix: Any, indices: list[ast.expr], variables: dict[str, Any]) -> Any:
    """NumPy's index for MATLAB's (rows, columns)."""
    axes = []
    for size, index in zip(np.shape(matrix), indices, strict=True):
        if isinstance(index, ast.Constant) and index.value is ...:
            axes.append(np.arange(size))
            continue
        members = index.elts if isinstance(index, ast.List) else [index]
        numbers = np.concatenate([np.ravel(_evaluate(member, variables)) for member in members])
        if not np.isin(numbers, np.arange(1, size + 1)).all():
            raise IndexError(ast.unparse(index))
        axes.append(numbers.astype(int) - 1)
    return np.ix_(*axes)
