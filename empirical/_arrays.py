"""Panels saved as .npy, .npz or .mat. Nothing is unpickled."""

import math
from pathlib import Path

import numpy as np

from empirical._files import MAX_VALUES, check_archive, check_size
from empirical._settings import Source
from estimators import InputError
from estimators._types import Array

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def _choose(shapes: dict[str, tuple[int, ...]], source: Source) -> str:
    fitting = [name for name, shape in shapes.items() if len(shape) == 3] or list(shapes)
    name = source.variable or (fitting[0] if len(fitting) == 1 else "")
    if name not in shapes:
        listing = ", ".join(f"{key} {shape}" for key, shape in shapes.items()) or "none"
        raise InputError(f"Set data.variable to the array to use. The arrays are: {listing}.")
    check_size(name, math.prod(shapes[name]), MAX_VALUES, "values")
    return name


def _load(path: Path, source: Source) -> tuple[np.ndarray, str]:
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat, matlab, whosmat

        if matlab.matfile_version(str(path))[0] == 2:
            raise InputError("It is a MATLAB v7.3 file. Save it again with save(..., '-v7').")
        found = whosmat(str(path))
        numeric = {name: shape for name, shape, kind in found if kind not in ("cell", "struct", "char", "sparse")}
        name = _choose(numeric, source)
        return loadmat(str(path), variable_names=[name])[name], name
    if path.suffix.lower() == ".npy":
        array = np.lib.format.open_memmap(path, mode="r")  # refuses Python objects
        check_size(path.name, array.size, MAX_VALUES, "values")
        return array, ""
    check_archive(path, 8 * MAX_VALUES)
    with np.load(path, allow_pickle=False) as archive:
        shapes = {}
        for name in archive.files:  # headers alone, so that labels saved as objects do no harm
            with archive.zip.open(f"{name}.npy") as member:
                old = np.lib.format.read_magic(member) == (1, 0)
                reader = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shapes[name] = reader(member)[0]
        name = _choose(shapes, source)
        return archive[name], name


def read_array(path: Path, source: Source) -> tuple[Array, str]:
    """The (n, p, q) values, and a description of where they came from."""
    array, name = _load(path, source)
    if array.dtype.kind not in "biuf":
        raise InputError(f"The array must hold real numbers; its type is {array.dtype}.")
    stored = array.shape
    if array.ndim != 3 and not (array.ndim == 2 and source.shape):
        raise InputError(f"The array has shape {stored}. It needs three axes, or two and data.shape=[p,q].")
    if not -array.ndim <= source.time_axis < array.ndim:
        raise InputError(f"data.time_axis={source.time_axis} is not an axis of an array of shape {stored}.")
    array = np.moveaxis(array, source.time_axis, 0)
    if source.shape and array.shape[1:] not in (source.shape, (math.prod(source.shape),)):
        raise InputError(
            f"With time on axis {source.time_axis}, an array of shape {stored} does not fit "
            f"data.shape={list(source.shape)}. Check data.shape and data.time_axis."
        )
    values = np.array(array, np.float64, order="C").reshape(len(array), *(source.shape or array.shape[1:]))
    about = f"array {name}".strip() + f" of shape {stored}, with time on axis {source.time_axis} (data.time_axis)"
    return values, about
