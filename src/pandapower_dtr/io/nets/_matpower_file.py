"""The matrices of a MATPOWER file, which is never run."""

import io
import re
import struct
import zlib
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..tables._source import NET_FILE, count_lines, open_text, refuse_over

_COMPRESSED_ELEMENT = 15
_MATRIX = re.compile(r"(\s|\.\.\.)*(\[[^\]]*\]|zeros\(0, ?\d+\))[ \t]*([;,\n]|$)")
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}


def read_case(file: Path) -> dict[str, Any]:
    """The fields of ``mpc``. A matrix that it lacks has no rows."""
    from scipy.io import loadmat

    if file.suffix.lower() == ".m":
        case = _text_fields(file)
    else:
        case = loadmat(io.BytesIO(_checked_mat(file)), simplify_cells=True).get("mpc", {})
    if not all(case.get(name) is not None for name in ("baseMVA", "bus", "gen", "branch")):
        raise InputError(
            f"{file.name} is not a MATPOWER case of version 2, with numbers for mpc.baseMVA, "
            "mpc.bus, mpc.gen and mpc.branch"
        )
    for name, least in _LEAST_COLUMNS.items():
        try:
            matrix = np.array(case.get(name, ()), float, ndmin=2)
        except ValueError as error:
            raise InputError(f"{file.name}: mpc.{name} must hold plain numbers ({error})") from None
        case[name] = matrix = matrix if matrix.size else np.empty((0, least))
        if matrix.shape[1] < least:
            raise InputError(f"{file.name}: mpc.{name} needs at least {least} columns")
    return case


def _text_fields(file: Path) -> dict[str, Any]:
    count_lines(file, replace(NET_FILE, bytes=NET_FILE.bytes // 5))
    with open_text(file, None) as stream:
        text = re.sub(r"('[^'\n]*')|[%#].*", r"\1", _without_block_comments(stream.read()))
    _refuse_code(file, text)
    text = re.sub(r"\.\.\..*\n", " ", text)
    case: dict[str, Any] = dict.fromkeys(re.findall(r"\bmpc\.(\w+)", text))
    for name in re.findall(r"\bmpc\.(\w+)\s*=\s*[\[{][\s;]*[\]}]", text):
        case[name] = ()
    if base := re.search(r"mpc\.baseMVA\s*=[\s\[]*([\d.eE+]+)[ \t\]]*[;\n]", text):
        case["baseMVA"] = float(base[1])
    for name in _LEAST_COLUMNS:
        if found := re.search(rf"mpc\.{name}\s*=\s*\[", text):
            rows = re.split(r"[;\n]", text[found.end() : text.find("]", found.end())])
            case[name] = [cells for row in rows if (cells := row.replace(",", " ").split())]
            if name.endswith("cost"):  # each row counts its own values
                case[name] = list(zip(*zip_longest(*case[name], fillvalue="nan"), strict=True))
    listed = re.search(r"mpc\.bus_name\s*=\s*\{([^{}]*)\}", text)
    names = re.findall(r"'((?:[^'\n]|'')*)'", listed[1] if listed else "")
    return case | {"bus_name": [name.replace("''", "'").strip() for name in names]}


def _refuse_code(file: Path, text: str) -> None:
    """The file is never run, so a case that computes its data would come out wrong."""
    code = [re.search(r"\bmpc(\.\w+)?[ \t]*\([^=\n]{0,200}=(?!=)|^[ \t]*mpc[ \t]*=", text, re.M)]
    for name in ("baseMVA", *_LEAST_COLUMNS):
        assignments = list(re.finditer(rf"mpc\.{name}\s*=(?!=)", text))
        code += assignments[1:]
        if name != "baseMVA":
            code += [found for found in assignments[:1] if not _MATRIX.match(text, found.end())]
    if starts := [found.start() for found in code if found]:
        row = text.count("\n", 0, min(starts)) + 1
        raise InputError(
            f"{file.name}, row {row}: the case changes its data by MATLAB code, which is not run; "
            "load it in MATPOWER and write it with savecase"
        )


def _without_block_comments(text: str) -> str:
    depth, kept = 0, []
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        kept.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(kept)


def _checked_mat(file: Path) -> bytes:
    """The content of a MAT file whose packed variables stay within the limit."""
    content = file.read_bytes()
    if content[124:128] not in (b"\0\x01IM", b"\x01\0MI"):
        raise InputError(f"{file.name} is not a MAT file of version 5 to 7; save it with -v7")
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    position, unpacked = 128, 0
    while position + tag.size <= len(content):
        kind, size = tag.unpack_from(content, position)
        position += tag.size
        if kind == _COMPRESSED_ELEMENT:
            stream = zlib.decompressobj()
            for start in range(position, min(position + size, len(content)), 1 << 14):
                unpacked += len(
                    stream.decompress(content[start : min(start + (1 << 14), position + size)])
                )
                refuse_over(file, unpacked, NET_FILE.bytes, "bytes unpacked")
        position += size
    return content
