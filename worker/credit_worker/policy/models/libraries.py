"""Calls LightGBM and XGBoost through their C interfaces, on one thread.

Their Python packages would add seconds and over 100 MB to a worker, and several times the cost to a single row.
"""

import ctypes
from array import array
from collections.abc import Sequence
from ctypes import POINTER, byref, c_char_p, c_float, c_int, c_int64, c_uint64, c_void_p
from functools import cache
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from threading import Lock
from weakref import finalize

from credit_worker.errors import CreditError, install_extra
from credit_worker.policy.models.checked import Checked

Row = tuple[float, ...]


class CannotRun(CreditError):
    """This installation cannot run the model."""


@cache
def _library(package: str) -> ctypes.CDLL:
    found = find_spec(package)
    folders = (found and found.submodule_search_locations) or ()
    paths = [path for folder in folders for path in Path(folder, "lib").glob(f"lib*{package}.*")]
    if not paths:
        raise CannotRun(f"its model needs {package}; {install_extra('models')}")
    try:
        return ctypes.CDLL(str(paths[0]))
    except OSError as error:
        raise CannotRun(f"{package} does not load ({error}); install OpenMP: libgomp1 on Debian") from None


class LightGBM:
    _DOUBLES, _ROW_MAJOR, _ALL_TREES = 1, 1, (0, -1)
    _SUM, _CONTRIBUTIONS = 1, 3

    def __init__(self, model: Checked) -> None:
        self._c, self._width = _library("lightgbm"), len(model.inputs)
        self._c.LGBM_GetLastError.restype = c_char_p
        self._model = c_void_p()
        self._ok(self._c.LGBM_BoosterLoadModelFromString(model.text.encode(), byref(c_int()), byref(self._model)))
        finalize(self, self._c.LGBM_BoosterFree, self._model)

    def sums(self, rows: Sequence[Row]) -> list[float]:
        return self._predict(rows, self._SUM, len(rows))

    def contributions(self, row: Row) -> list[float]:
        return self._predict([row], self._CONTRIBUTIONS, self._width + 1)[:-1]

    def _predict(self, rows: Sequence[Row], kind: int, length: int) -> list[float]:
        given, results = array("d", chain.from_iterable(rows)), array("d", bytes(8 * length))
        data = c_void_p(given.buffer_info()[0]), self._DOUBLES, len(rows), self._width, self._ROW_MAJOR
        into = byref(c_int64()), c_void_p(results.buffer_info()[0])
        self._ok(self._c.LGBM_BoosterPredictForMat(self._model, *data, kind, *self._ALL_TREES, b"num_threads=1", *into))
        return results.tolist()

    def _ok(self, status: int) -> None:
        if status:
            raise CannotRun(f"LightGBM refuses the model: {self._c.LGBM_GetLastError().decode(errors='replace'):.200}")


class XGBoost:
    _ASK = b'{"type":%d,"training":false,"iteration_begin":0,"iteration_end":0,"strict_shape":false,"missing":NaN}'
    _ARRAY = b'{"data":[%d,true],"shape":[%d,%d],"typestr":"<f4","version":3}'
    _SUM, _CONTRIBUTIONS = 1, 2

    def __init__(self, model: Checked) -> None:
        self._c, self._width = _library("xgboost"), len(model.inputs)
        self._c.XGBGetLastError.restype = c_char_p
        self._model, self._lock, text = c_void_p(), Lock(), model.text.encode()
        self._ok(self._c.XGBoosterCreate(None, c_uint64(0), byref(self._model)))
        finalize(self, self._c.XGBoosterFree, self._model)
        self._ok(self._c.XGBoosterSetParam(self._model, b"nthread", b"1"))
        self._ok(self._c.XGBoosterLoadModelFromBuffer(self._model, text, c_uint64(len(text))))
        self._ok(self._c.XGBoosterSetParam(self._model, b"nthread", b"1"))  # loading forgets it
        self._proxy = c_void_p()  # without one, each prediction makes its own, which takes a third of its time
        self._ok(self._c.XGProxyDMatrixCreate(byref(self._proxy)))
        finalize(self, self._c.XGDMatrixFree, self._proxy)

    def sums(self, rows: Sequence[Row]) -> list[float]:
        given = array("f", chain.from_iterable(rows))
        data = self._ARRAY % (given.buffer_info()[0], len(rows), self._width)
        return self._predict("XGBoosterPredictFromDense", len(rows), data, self._ASK % self._SUM, self._proxy)

    def contributions(self, row: Row) -> list[float]:
        given, matrix = array("f", row), c_void_p()
        data = self._ARRAY % (given.buffer_info()[0], 1, self._width)
        self._ok(self._c.XGDMatrixCreateFromDense(data, b'{"missing":NaN,"nthread":1}', byref(matrix)))
        try:
            return self._predict("XGBoosterPredictFromDMatrix", self._width, matrix, self._ASK % self._CONTRIBUTIONS)
        finally:
            self._c.XGDMatrixFree(matrix)

    def _predict(self, function: str, length: int, *given: object) -> list[float]:
        results = POINTER(c_float)()
        into = byref(POINTER(c_uint64)()), byref(c_uint64()), byref(results)
        with self._lock:
            self._ok(getattr(self._c, function)(self._model, *given, *into))
            return list(results[:length])

    def _ok(self, status: int) -> None:
        if status:
            problem = self._c.XGBGetLastError().decode(errors="replace").partition("\n")[0]
            raise CannotRun(f"XGBoost refuses the model: {problem:.200}")
