#!/usr/bin/python3
"""A dual-polarized channel between txd and rxd, as a GNU Radio 3.10 flowgraph.

txd -> ZMQ PULL Source -> rotation -> a Channel Model for each feed -> ZMQ PUSH Sink -> rxd

Both sockets carry vectors of two complex samples, V first, without tags.
"""

import argparse
import cmath
import math
import signal
import sys

from gnuradio import blocks, channels, gr, zeromq

FEEDS = 2


class Channel(gr.top_block):
    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__("Dual-polarized channel")
        cos, sin = math.cos(math.radians(args.rotation)), math.sin(math.radians(args.rotation))
        # Python must keep each block alive, so all are attributes.
        self.source = zeromq.pull_source(gr.sizeof_gr_complex, FEEDS, args.txd, 100, False)
        self.split = blocks.vector_to_streams(gr.sizeof_gr_complex, FEEDS)
        self.rotate = blocks.multiply_matrix_cc(((cos, -sin), (sin, cos)))
        self.models = [
            channels.channel_model(
                noise_voltage=args.noise,
                frequency_offset=args.offset / args.sample_rate,
                epsilon=1 + args.ppm * 1e-6,
                taps=[0.5 * cmath.exp(2j * feed), 0, 0.1j],  # a phase for each feed, and an echo
                noise_seed=1 + feed,
            )
            for feed in range(FEEDS)
        ]
        self.join = blocks.streams_to_vector(gr.sizeof_gr_complex, FEEDS)
        self.sink = zeromq.push_sink(gr.sizeof_gr_complex, FEEDS, args.rxd, 100, False)

        self.connect(self.source, self.split)
        for feed, model in enumerate(self.models):
            self.connect((self.split, feed), (self.rotate, feed))
            self.connect((self.rotate, feed), model, (self.join, feed))
        self.connect(self.join, self.sink)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--txd", default="tcp://127.0.0.1:5555", help="where txd binds")
    parser.add_argument("--rxd", default="tcp://127.0.0.1:5556", help="where rxd connects")
    parser.add_argument("--sample-rate", type=float, default=4e6, help="samples a second")
    parser.add_argument("--rotation", type=float, default=35, help="turn of the polarization in degrees")
    parser.add_argument("--offset", type=float, default=24500, help="carrier offset in Hz")
    parser.add_argument("--ppm", type=float, default=10, help="clock offset")
    parser.add_argument("--noise", type=float, default=0.03, help="rms noise on each feed")
    args = parser.parse_args()

    # Blocked before the flowgraph's threads start, so that only sigwait sees them.
    stop = {signal.SIGINT, signal.SIGTERM}
    signal.pthread_sigmask(signal.SIG_BLOCK, stop)
    channel = Channel(args)
    channel.start()
    signal.sigwait(stop)
    channel.stop()
    channel.wait()
    return 0


if __name__ == "__main__":
    sys.exit(main())
