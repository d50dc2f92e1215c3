#!/usr/bin/env python3
"""A channel estimator for --estimator-command. It needs only numpy.

    polarsk tune --channel rayleigh --doppler 2kHz --estimator-command "python3 wiener.py"

Copy it and change estimate(). The rest is the protocol of docs/python.md.
"""
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core gets a process of its own

import json
import sys
from dataclasses import dataclass
from typing import BinaryIO, Optional

import numpy as np


@dataclass
class Frame:
    """y[n] = H[n] @ x[n] + w[n], for N symbols, R rows and K soundings."""

    y: np.ndarray  # (N, R)
    x: np.ndarray  # (N, 2): preamble, header, training and pilots, and 0 for data
    unknown: np.ndarray  # (N,): 0 where x is known, and 1 for data
    noise: np.ndarray  # (N,): the variance of w, which is 1 but for bursts
    at: np.ndarray  # (K,): where a least-squares fit to known symbols was made
    energy: np.ndarray  # (K,): each entry of that fit has an error of variance 1/energy
    h: np.ndarray  # (K, R, 2): the fit


def estimate(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Returns H, of shape (N, R, 2), and what its error adds to the noise, of shape (N,).

    This is the Wiener filter for a flat Doppler spectrum, with the width that makes the
    soundings likeliest. A channel with that spectrum is a sum of tones with independent
    gains, so the filter is a linear regression on them.
    """
    symbols, rows = frame.y.shape
    weight = frame.energy.astype(float)
    h = frame.h.reshape(len(frame.at), -1).astype(complex)
    power = max(np.average(np.mean(abs(h) ** 2, axis=1), weights=weight), 1e-9)
    fastest = min(0.5 / np.diff(frame.at).max(), 60 / symbols)

    best = None
    for doppler in [0, *np.geomspace(0.01 / symbols, fastest, 12)]:
        nodes, shares = np.polynomial.legendre.leggauss(int(np.pi * doppler * symbols) + 5)
        turns, sizes = 2j * np.pi * doppler * nodes, np.sqrt(power * shares / 2)
        basis = np.exp(np.outer(frame.at, turns)) * sizes
        precision = np.eye(len(nodes)) + (basis.conj().T * weight) @ basis
        matched = (basis.conj().T * weight) @ h
        gains = np.linalg.solve(precision, matched)
        likelihood = np.vdot(matched, gains).real - h.shape[1] * np.linalg.slogdet(precision)[1]
        if best is None or likelihood > best[0]:
            best = likelihood, turns, sizes, gains, precision

    _, turns, sizes, gains, precision = best
    basis = np.exp(np.outer(np.arange(symbols), turns)) * sizes
    error = np.sum((basis @ np.linalg.inv(precision)) * basis.conj(), axis=1).real
    return (basis @ gains).reshape(symbols, rows, 2), np.maximum(error, 0)


def read(source: BinaryIO) -> Optional[Frame]:
    line = source.readline()
    if not line:
        return None
    head = json.loads(line)
    if head["protocol"] != 1:
        sys.exit(f"wiener.py speaks protocol 1, not {head['protocol']}")
    n, r, k = head["symbols"], head["rows"], head["soundings"]
    data, offset, arrays = source.read(head["bytes"]), 0, []
    for dtype, shape in ("<c8", (n, r)), ("<c8", (n, 2)), ("<f4", n), ("<f4", n), ("<f4", k), ("<f4", k), ("<c8", (k, r, 2)):
        arrays.append(np.frombuffer(data, dtype, np.prod(shape), offset).reshape(shape))
        offset += arrays[-1].nbytes
    return Frame(*arrays)


def main() -> None:
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # so that a print() cannot break the protocol
    while frame := read(source):
        h, error = estimate(frame)
        sink.write(json.dumps({"shape": h.shape, "error": True}).encode() + b"\n")
        sink.write(h.astype("<c8").tobytes() + error.astype("<f4").tobytes())
        sink.flush()


if __name__ == "__main__":
    main()
