"""Every threshold by which the multipath stage decides, with where it comes from.

Energies and prices are log-likelihoods: a path of energy E over the noise density gains E. At
45 dB-Hz, a second holds 31,600. The front end's uncertainties are in `shape_errors`.
"""

import math

from receiver.dsp.chirps import rate_step_hz_s

# The search

USUAL_RATE_HZ_S = 110.0  # a little over 2 g
VIOLENT_RATE_HZ_S = 550.0  # 10 g; tried only when the usual rates leave a strong signal unexplained
STEADY_RATE_HZ_S = 5.0  # 0.1 g: what steering onto the last CPI leaves in steady motion
STEADY_HZ = 6.0  # that rate over a CPI, and a hertz of noise
STEADY_CHIPS = 0.2  # three sigmas of a delay at 15 dB-Hz; further out, leaks are as strong
GRID_SHARE = 0.4  # of a path's energy that the matched filter keeps between delays and orders
LOOK_FALSE_ALARM = 0.05  # of the spectrogram; a false look costs time and nothing else
LEFT_BY_CANCELLATION = 0.01  # of the energy of a leak that the correlator has subtracted
LEAK_PEAK = 5.0  # a leak's strongest delay over its median one, as for ten exponentials
MOST_CYCLES_PER_BLOCK = 0.14  # summing rows then loses under 0.3 dB of any path
ROUGH_CYCLES_PER_BLOCK = 0.25  # under 1 dB, which clutter outweighs

# Lock and bits

WEAK_SNR = 0.5  # per row, so 27 dB-Hz; below it, squaring 4 rows loses over 1 dB
FALSE_LOCK = 1e-5  # per CPI: once a day at one CPI a second
ONE_CHIRP_SHARE = 0.94  # leaves room for an echo of amplitude 1/4, which can flip no bit
SURE_EDGE = 14.0  # odds of 1e6, which a model that may lack paths cannot overrule
PLAIN_EDGE = 3.0  # the median over edges; noise gives about 1, and 21 dB-Hz gives 3
GLIMPSE_EDGES = 3  # sure ones; a burst of interference makes one or two
SURE_PLACE = 25.0  # for the edges' place, which is never revised: 1e-11 for each of 20 places
KNOWN_EDGE = 5.0  # a predicted bit is wrong once in 150, when the message changes

# The penalised likelihood


def noise_price(duration_s: float, max_rate_hz_s: float, false_alarm: float) -> float:
    """The gain that the best path in noise passes with chance `false_alarm`.

    One cell passes x with chance exp(-x). There are 1000 Dopplers per second of CPI, the rates,
    and a factor of 100 for the delays and for peaks that lie between cells.
    """
    rates = 1 + 2 * max_rate_hz_s / rate_step_hz_s(duration_s)
    return math.log(1e5 * duration_s * rates / false_alarm)


MODEL_ERROR_SHARE = 0.5  # of the least amplitude's energy, since overlap hides up to half a path
WINDOW_SHARE = 0.6  # of a path's price: a start or an end has far fewer cells to choose from
SHORTEST_WINDOW_S = 0.016  # under a bit, a window could stand in for a misread one
RATE_SPREAD_HZ_S = 60.0  # prior; it decides only what a short or weak CPI cannot
LOADING_SPREAD = 3.0  # prior, over the satellites' own spread: echoes come from anywhere
SAME_CHIRP_OVERLAP = 0.6  # under half a bin apart, two paths' profiles are entangled
ENTANGLED_OVERLAP = 0.25  # above a chirp's first sidelobe
MOST_ENTANGLED_PATHS = 4  # more entangled components than this fit any rays at all
SETTLED_GAIN = 0.02  # moves no estimate by over a fifth of its sigma
SETTLED_SHARE = 2e-3  # the same for clutter, of which a Doppler line holds about a tenth

# Restarts

CROWDED_SHARE = 0.025  # a local optimum with every path in use leaves less of the signal than this
BEATING_SHARE = 0.07  # of the strongest's energy; a weaker echo misleads neither bits nor search
RESTART_ENERGY = 2000.0  # 33 dB-Hz; in less, bits and paths chosen together fit the noise
CANCELLING_RATIO = 2.0  # paths with twice the energy that they explain must cancel each other
NULL_EDGE = 1.5 * SURE_EDGE  # a deep null between equal paths can make a wrong edge look this sure

# The shared motion

MOTION_RANK = 3  # axes of the antenna's trajectory; the clock is a fourth, common factor
MOTION_GAIN = 25.0  # less phase than this could not pass for a path
CLOCK_BEND_CYCLES = 0.3  # prior of each slow term; a TCXO's cubic is about a third of this
OWN_SHARE = 0.75  # of a factor on one satellite; no direction stands so far from the others
LEVEL_LIKENESS = 0.95  # of two profiles, which are then 30 m apart in 4 MHz
DEEP_RIPPLE = 0.08  # variance of the amplitude under an echo of 0.4; more may hold a null
TRACKED_ENERGY = 200.0  # a phase to 0.5 rad in each tenth of a second
OTHER_CHIRP_CYCLES = 2.0  # over the CPI: beyond the main lobe and first sidelobe of a chirp
SPOILING_CYCLES = 0.15  # peak to peak: the squared signal then loses over 1 dB
DRIFT_SIGMAS, KNOWN_DRIFT_SIGMAS = 6.0, 3.0  # to believe in a tuner's offset, and to correct one
LONE_DRIFT_CHIPS = 0.15  # a beating echo of amplitude 0.5 can slide one satellite's peak this far

# Clutter

CLUTTER_LINES = 7  # on each side: a walker's whole Doppler spread, and 14 looks at 3 or 4 modes
CLUTTER_SIGMAS = 3.7  # of their mean power; 14 lines of noise pass that once in 700
CLUTTER_SHARE = 0.3  # of what is left; a chirp with less is one of many rays
DOMINANT_SHARE = 2 / 3  # of the energy; no other path is then within 3 dB of the strongest
ECHO_RATE_HZ_S = 45.0  # between rays from ahead and behind, in braking at 4 m/s²
EDGE_LINES = 24  # a walker's whole spread; with 40, noise starts to pull the edge early
EDGE_SHARE = 0.025  # of the power: twice the amplitude of a template's error or of a leak
EDGE_GAP_WIDTHS = 0.24  # of the peak; nearer rays count as the first path. Less pulls it early
EDGE_REACH_CHIPS = 0.7  # 200 m before the earliest fitted path, as in a wide street
EDGE_WIDENING = 1.3  # of its sigma, since it shares its noise with the fit of the LOS's own line
TAIL_EXPONENT = 0.07  # sigma grows by this power of the clutter's share: few rays have long tails
CLUTTER_WIDENING = 0.8, 1.13  # of sigma, among fast and slow rays; set for two-sigma coverage
MEMORY_WIDENING = 1.5  # of the last CPI's sigma, since the same rays may still be near
SPECULAR_RATIO = 10.0  # a Rayleigh line is this far above its mean once in 22,000

# Static echoes

STATIC_PRICE = 11.0  # 1 in 1000 profiles, with up to 60 independent delays in the widest band
DOUBT_PRICE = 6.5  # 1 in 250, with about 3 independent delays for echoes that are close
EARLY_PRICE = 11.0  # more for a LOS weaker than its echo, which a too round template imitates
CLOSE_WIDTHS = 1.2  # of the peak (1/sharpness): a later echo barely moves the first path
DISTINCT_SIGMAS = 4.0  # between two delays, for their covariance to mean anything
RESOLVED_WIDENING = 8.0  # beyond this loss of precision, a second path costs more than it gains
UNEXPLAINED_SHARE = 0.2  # of what the echoes gain; with more left over, they are only a sketch
ECHO_SPREAD = 0.5  # prior rms amplitude of a close echo over the LOS's

# Which path is the LOS

SAME_DELAY_M = 1.0  # what the template's own errors make of two delays that are equal
SIDEBAND_AMPLITUDE = 0.14  # an unfitted phase of 0.2 rad rms makes sidebands this strong
FAINT_AMPLITUDE = 0.15  # twice the worst cross-correlation of an equal satellite
FIRM_ENERGY = 60.0  # over twice the noise's price: no leak and noise together reach it
WEAK_ENERGY = 250.0  # a half-amplitude echo of anything weaker is not firm
PREDICTED_SIGMAS = 3.0  # between a LOS and its prediction, in delay, Doppler and rate
PREDICTED_LEAK_SHARE = 0.3  # of the worst leak, which seldom falls on a given delay and Doppler
PHASE_FLOOR_CYCLES = 0.05  # a centimetre: the antenna's phase centre, and the orbit over a second
PREDICTED_FALSE_ALARM = 1e-3  # of a LOS on its predicted line, which navigation checks again
JUMP_SIGMAS = 5.0  # for a delay to be another path's: once in a million rows
SMALLEST_JUMP_M = 3.0  # what a slip of the carrier or a change of template may move a delay
PLAIN_JUMP_M = 25.0  # more than an unresolved echo's bias moves between CPIs
LOS_MEMORY_S = 10.0  # a wrong call lasts this long; once there is a fix, navigation knows better
