# shellcheck shell=bash disable=SC2034
# The settings of hwsim that the scripts here share.

flat=(--set sim.snr_db=20 --set sim.cfo_hz=30e3 --set sim.clock_ppm=12)
# The echoes fade, and the receiver needs several passes.
echoes=(--set sim.snr_db=17 --set sim.cfo_hz=30e3 --set sim.clock_ppm=12 --set sim.channel=rayleigh --set sim.doppler_hz=50
	--set 'sim.echo_delay_samples=2.6,7.3' --set 'sim.echo_gain_db=-3,-6')
