"""Speed of GNU Radio 3.10's synchronization chain and Viterbi decoder.

Each line of output is "name value", per CPU-second of the whole process and the
median of three runs. Each flowgraph's output is first checked in an untimed run.
"""
import statistics
import sys
import time
from typing import Callable

import numpy as np
from gnuradio import analog, blocks, digital, fec, gr
from gnuradio import filter as grfilter
from gnuradio.filter import firdes

ROLLOFF = 0.35
SPS = 2
rng = np.random.default_rng(1)


def run(data: np.ndarray, count: int, stages: list[gr.basic_block], keep: bool = False) -> tuple[float, np.ndarray]:
    """Loops count items of data through stages; returns CPU seconds and the output."""
    source = (blocks.vector_source_c if np.iscomplexobj(data) else blocks.vector_source_f)(data.tolist(), True)
    size = stages[-1].output_signature().sizeof_stream_item(0)
    sink = {1: blocks.vector_sink_b, 8: blocks.vector_sink_c}[size]() if keep else blocks.null_sink(size)
    head = blocks.head(data.itemsize, count)
    graph = gr.top_block()
    graph.connect(source, head, *stages, sink)
    start = time.process_time()
    graph.run()
    return time.process_time() - start, np.array(sink.data() if keep else [])


def rate(data: np.ndarray, count: int, make: Callable[[], list[gr.basic_block]]) -> float:
    return count / statistics.median(run(data, count, make())[0] for _ in range(3)) / 1e6


def qpsk_signal(symbols: int = 1 << 15) -> np.ndarray:
    """Periodic QPSK at an Es/N0 of 25 dB, off by 1% of the symbol rate."""
    n = symbols * SPS
    x = np.zeros(n, complex)
    x[::SPS] = np.exp(1j * np.pi / 2 * (rng.integers(4, size=symbols) + 0.5))
    taps = firdes.root_raised_cosine(1, SPS, 1, ROLLOFF, 11 * SPS)
    x = np.fft.ifft(np.fft.fft(x) * np.fft.fft(taps, n))
    x *= np.exp(2j * np.pi * (symbols // 100) * np.arange(n) / n) / x.std()
    x += np.sqrt(SPS / 10**2.5 / 2) * (rng.normal(size=n) + 1j * rng.normal(size=n))
    return (0.5 * x).astype(np.complex64)


def synchronizer() -> list[gr.basic_block]:
    return [
        analog.agc_cc(1e-3, 1.0, 1.0),
        digital.fll_band_edge_cc(SPS, ROLLOFF, 45, 0.01),
        grfilter.fir_filter_ccf(1, firdes.root_raised_cosine(1, SPS, 1, ROLLOFF, 11 * SPS)),
        digital.symbol_sync_cc(digital.TED_GARDNER, SPS, 0.01, 1.0, 1.0, 0.1, 1,
                               digital.constellation_qpsk().base(), digital.IR_MMSE_8TAP, 128, []),
        digital.costas_loop_cc(0.04, 4),
    ]


def chain_msps() -> float:
    x = qpsk_signal()
    y = run(x, 60000 * SPS, synchronizer(), keep=True)[1][-20000:]
    y /= np.sqrt(np.mean(abs(y) ** 2))
    if np.mean(abs(y - (np.sign(y.real) + 1j * np.sign(y.imag)) / np.sqrt(2)) ** 2) > 0.05:
        sys.exit("the synchronization chain did not lock")
    return rate(x, 2_000_000, lambda: synchronizer() + [
        digital.constellation_decoder_cb(digital.constellation_qpsk().base())])


def viterbi_mbps() -> float:
    frame, frames, polys = 8192, 32, [109, 79]
    bits = np.zeros((frames, frame + 6), int)  # six zero tail bits
    bits[:, :frame] = rng.integers(2, size=(frames, frame))
    flat = bits.ravel()
    coded = np.stack([np.convolve(flat, [p >> i & 1 for i in range(7)])[:flat.size] % 2
                      for p in polys], axis=1).ravel()
    soft = (2 * coded - 1 + rng.normal(size=coded.size) * 10 ** (-4 / 20)).astype(np.float32)

    def make() -> list[gr.basic_block]:
        decoder = fec.cc_decoder.make(frame, 7, 2, polys, 0, -1, fec.CC_TERMINATED, False)
        return [fec.extended_decoder(decoder, threading=None, puncpat="11")]

    got = run(soft, soft.size, make(), keep=True)[1]
    if np.mean(got != bits[:, :frame].ravel()[:got.size]) > 0.01:
        sys.exit("the Viterbi decoder did not decode")
    return rate(soft, 60 * soft.size, make) * frames * frame / soft.size


if __name__ == "__main__":
    print("version", gr.version())
    print(f"chain_msps {chain_msps():.3f}")
    print(f"viterbi_mbps {viterbi_mbps():.3f}")
