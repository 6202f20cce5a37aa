"""Every number in `auto` that was chosen rather than derived.

Distances are in *probe lengths* unless they say steps. Values are in the *unit*, the spread of the latest
readings. Those that bear on the search were screened in random combinations on the development sets of
benchmarks/simulators, whose `ablation` module switches the mechanisms off one by one. Those of the wide
search were screened in the same way on the development problems of benchmarks/labs.
"""

from typing import NamedTuple

# Design

INNER, OUTER = (0.6, 1.2), (1.0, 1.9)  # lengths of a group's pairs: that they vary tells slope from shape
# Noise past this variance, and so many times what close pairs show, is checked by more pairs of that length.
DOUBTFUL_NOISE, NOISE_OVER_REPEATS, CHECK_LENGTH = 0.02, 10.0, 0.01
FALSE_ALARM = 1e-3  # the chance that such pairs rule out the true noise
MOST_CHECKS = 8  # pairs, which rule out NOISE_OVER_REPEATS with that chance
EVENING = 0.3  # power that draws a direction's entries toward ±1, so that no parameter is thrown far
TOWARD_BOUND = 0.8  # share of the way that a probe may go: losses are often singular on a bound
CENTER_EVERY = 3  # groups between readings at the estimate, which anchor the level and check the last step
TILT = 1.0  # at most, of the inner pair toward the recent travel, along which the slope changes most
USUAL_SIZE = 5.0  # steps: the widest root mean square probe, since a step is right to an order of magnitude
WIDEST = 1.6  # times that: the limit on any one trial
# Noisy matches are played more often as they grow in number, so that the rows kept stand for most of them.
MATCHES_PER_REPEAT, MOST_REPEATS, NOISY_MATCH = 300, 64, 0.1
# Matches show curvature faintly. Noisy ones get short steps, and near the start a prior centred there.
RADIUS_FOR_MATCHES, NEAR_START = 0.15, 3.0

# Data

MOST_READINGS = 1200  # a fit is cubic in them, and takes about 0.2 s at this many
READINGS_PER_PARAMETER = 4  # kept if that is more: two cycles of directions
MOST_COORDINATES = 1_700_000  # 14 MB in every stored state
MOST_WORKERS = 64  # with an offset of their own
RECENT = 32  # readings that set the unit: about seven groups
HORIZON = 100.0  # beyond it readings say nothing of the estimate, and would take the digits of those that do
FEWEST_READINGS = 3  # for a fit: a level and a slope leave nothing to judge the noise by
OPERATIONS_PER_READING = 2.5e7  # spent on fits, on average: about 2 ms
FITS_PER_WINDOW = 8  # at least, however costly
PARAMETERS_PER_READING = 12  # at most, between fits: each one takes several p by p eigendecompositions
FULL_FRAME_UP_TO = 512  # parameters; beyond, nothing is p by p

# Model


class Prior(NamedTuple):
    """Of a hyperparameter's logarithm."""

    mean: float
    deviation: float = 4.0
    degree: float = 0.0  # its power of the probe length
    dimension: float = 2.0  # and of the unit
    low: float = -30.0
    high: float = 15.0
    stride: float = 2.0  # the most that one scoring step changes it


# Variances at one probe length. What is usually absent starts far below the noise.
PRIORS = {
    "slope": Prior(0.0, degree=2),
    "bowl": Prior(-2.0, degree=4),
    "axes": Prior(-2.0, degree=4),
    "cross": Prior(-1.5, degree=4),
    "process": Prior(1.0),
    "noise": Prior(-3.5),
    "far_noise": Prior(-6.0, degree=4),  # grows as the square of a bowl: noise that is a share of the loss
    "setup_noise": Prior(-5.0),
    "told_error": Prior(0.0, 0.3, dimension=0, low=-1.4, high=3.0, stride=0.5),  # a factor on those told
    "match": Prior(9.0, dimension=0, low=9.0, high=9.0),  # the level of a comparison: as good as flat
    "untold_covariate": Prior(-1.0),
    "group": Prior(-7.0),
    "drift": Prior(-12.0),
    "worker": Prior(-1.0),
    "covariate": Prior(-1.0),
    "weekday": Prior(-1.0),
    "block": Prior(-3.0, 2.5),  # a few blocks that happen to agree must not rule it out
    "batch": Prior(-7.0),
    "campaign": Prior(2.0, 2.0, low=0.0),  # its level says nothing of the study's, however alike they seem
    "campaign_shape": Prior(-2.0, 2.0),  # it must earn trust, or the search would stay at its optimum
    "earlier": Prior(-5.0),
    "earlier_shape": Prior(-8.0),
    "earlier_noise": Prior(-7.0),
    "later_noise": Prior(-9.0, 2.0),  # or a misfit of the shape would pass for noise
    # Detail much finer than a probe cannot be told from noise, and is called that.
    "length": Prior(0.8, 1.0, degree=-1, dimension=0, low=-1.2, high=4.0, stride=0.5),
    "warp": Prior(-0.5, 2.0, dimension=1, low=-2.5, high=20.0, stride=1.0),
}
# Of each parameter. Guessed steps differ widely in effect, but among many parameters a wide prior fits noise:
# the deviation is divided by ∛p.
RELEVANCE = Prior(0.0, 1.0, dimension=0, low=-3.0, high=3.0, stride=0.6)
LEVEL_VARIANCE = 100.0  # of the constant term: as good as flat
LEAST_SLOPE = 0.5  # times the curvature's variance, or the evidence would pin the optimum where it stands
JITTER = 1e-12  # of each variance, so that rounding cannot make the covariance indefinite
SCORING_DAMPING = 0.3  # added to the information of each hyperparameter, which one sample can understate
ROUNDS_COLD, ROUNDS_WARM = 7, 2  # of scoring; one round does once there are
FEW_READINGS = 150  # readings or more
WARP_QUANTILE = 0.1  # of the latest readings, above which they are compressed
LEAST_SOFTNESS = 3.0  # deviations of the noise: a warp that bends within it would favour risky settings
CHANCE_IN_PASSES = 0.7  # share of the variance of pass/fail readings that counts as noise, at least
BAD_OUTLIER, GOOD_OUTLIER, SHIFT = 4.5, 8.0, 6.0  # deviations; rare good readings are often real
SAME_PLACE = 0.1  # within which two groups can show a shift of the baseline
UNTESTED_SHIFT = 0.25  # a shift with a smaller share of the readings after it needs two such groups
MOST_OVERCONFIDENCE = 3.0  # that raises those limits: more than this is the work of a gross outlier
MOST_OUTLIERS = 1 / 7  # of the readings: more than that are the noise
WILDEST_COVARIATE = 6.0  # times its spread: a faulty detector must not tilt the fit

# Wide search. Distances are in ranges, and values in standard deviations of the warped readings.

WIDE_PRIORS = {
    "length": Prior(-0.55, 0.8, low=-4.0, high=3.0),
    "text_length": Prior(0.4, 0.7, low=-3.0, high=3.0),
    "joint": Prior(0.4, 0.7, low=-8.0, high=5.0),
    "additive": Prior(0.0, 0.7, low=-8.0, high=5.0),
    "quadratic": Prior(-1.0, 0.7, low=-8.0, high=5.0),
    "noise": Prior(-2.9, 1.5, low=-14.0, high=3.0),
    "warp": Prior(2.0, 1.5, low=-2.5, high=12.0),
}
# Most of the spread of passes and fails is chance, however neatly a few of them happen to lie.
PASS_PRIORS = {"noise": Prior(-0.3, 0.3, low=-14.0, high=3.0)}
OPTIMISM = 1.8  # times the model's deviations, in choosing a trial: few readings make it too sure
NOISE_HEEDED = 0.3  # share of the noise's deviation in that choice, or no single reading would seem to pay
RISK_AVERSION = 3.0  # power of the chance that a trial works and keeps the limits
WIDE_CAUTION = 0.6  # deviations added to the predicted loss of an estimate
HOMING_TO_TARGET = 0.5  # the cost of lying a range from the start, which picks among settings on the target
# The quantile of the measured settings' losses at which a hypervolume has its corner. A share of the trials
# takes the worst instead, or a setting that is poor on one goal would never be tried for the others.
POOR_QUANTILE, FAR_CORNER = 0.7, 0.25
FRONT_PER_GOAL = 5  # settings, at most
MOST_WIDE_NUMBERS = 12  # with more, no budget covers their ranges
MOST_WIDE_READINGS = 600
# The local search takes over once no setting over REGION lengths away promises LEAST_PROMISE.
REGION, LEAST_PROMISE = 0.5, 0.005
FEWEST_PER_UNKNOWN, MOST_PER_UNKNOWN = 4, 12  # wide trials before it does
LOUD_NOISE = 0.5  # from which the wide search gets twice as many
LEAST_Q2 = 0.1  # share of the variance of left-out readings that a model of any use predicts
GAP_SHARE = 0.5  # of the trials, which fill the gaps while the model is of no use
WIDE_SHARE = 0.2  # of the trials of a long study, at most, which go on trying other choices

# Step

CAUTION = 0.15  # deviations added to a predicted loss, or steps would run off to where no data are
# Steps that fall short of their forecasts by more deviations than chance does add the excess to that caution.
USUAL_SHORTFALL, WORST_SHORTFALL, SHORTFALL_RATE = 1.0, 10.0, 0.2
SHORTEST_RADIUS, LONGEST_RADIUS = 0.3, 3.0  # of the trust region
KEPT_PROMISE = 0.2  # share of its predicted gain that a step must deliver, or the region shrinks
# Short steps prove nothing of long ones: the region is a multiple of the last step, or fades toward that.
RADIUS_GROWTH, RADIUS_KEPT = 3.0, 0.9
SHARPEST_CUT = 0.1  # share of a failed step's length that the region keeps at least
PROOF_OF_FAILURE = 1.5  # deviations by which it must fall short: noise alone must not shrink the region
HOMING = 2.0  # standard errors of the mean reading that leaving the start costs: idle parameters stay put
NEWTON_ROUNDS = 4
DAMPINGS = (0.003, 0.03, 0.1, 0.3, 0.6, 1, 2, 4, 10, 30, 100)  # at 1, a step on a plane just fills the region
CANDIDATES = 16  # for the incumbent, each: the best readings, and earlier estimates

# Probes

RISE_PER_NOISE = 2.5  # deviations that the probes may always cost
RISE_PER_GAIN = 1.0  # share of the improvement that they may cost at first
PROCESS_WEIGHT = 20.0  # that share halves where the process has one part in so many of the rise's variance
NARROWING = 25.0  # groups per parameter after which probes are half as wide, and that share a quarter
MISFIT_LEFT = 0.05  # share of the process's variance across a pair that the fit fails to remove
SIZE_PER_TRAVEL = 0.4  # probes keep up with the distance moved in each update
READINGS_PER_EVIDENCE = 4.0  # times √p: as in CMA-ES, the probes change more slowly with more parameters
GROWTH, SHRINKING = 1.6, 0.7  # limits on the change of size per unit of evidence
SHAPING = 0.13  # rate per unit of evidence; 0.5 would reach H^(−1/2) at once
INAUDIBLE = 0.3  # deviations of the noise: rises below it count as alike, or chance would shape the probes
UNEVENNESS = 4.0  # limit on the logarithm of a direction's stiffness over the mean, in one update
NEGLIGIBLE = 1e-4  # of the unit or the improvement: a guessed step that does less was far too small
ROOM_PER_SIZE = 3.0  # to the nearest bound, so that few pairs are cut short on one side
BESIDE_A_BOUND = 0.7  # steps: probes narrow no further than this on account of a bound
NARROWEST_BESIDE_A_BOUND = 0.15  # steps: unless they read worse, and then they narrow to this
INTEGER_SIZE = 0.7  # whole units: less would mostly round to no change

# Points that give no value

PENALTY_GAP, REPEATED_PENALTY_GAP = 1e4, 30.0  # times the spread of the values below
FENCE_REACH = 5.0  # within which points say where the fence is
FENCE_MARGIN = 2.4  # deviations of the probes across the fence
FENCE_RIDGE = 0.1  # keeps the logistic regression finite where a plane separates the points
MOSTLY_LOST = 0.75  # share of the new points, from which the search retreats
NARROWEST_RETREAT = 0.05  # steps: failures even this close are more likely an outage

# Limits on outcomes

EDGES = (1.0, 0.2, 0.01)  # of a pass/fail outcome: how gradually it may change, in its prior's deviations
SHARPER_EDGE = 1.5  # log chance by which a sharper one must predict better, since it claims much more
DOUBT_OF_UNTRIED = 2.5  # times the margin inside such a limit that a setting needs if it has passed already
MOST_PASSES = 300  # of the latest readings, to which its model is fitted
SKEWED = 30.0  # ratio of an outcome's largest reading to its least, from which its log may be modelled
VIOLATION = 100.0  # units of loss for one of excess: meeting the limits comes first
OVERSHOOT = 1.1  # of a Newton step onto a limit, so that it ends inside
TRESPASS = 0.5  # deviations of an outcome's noise by which a probe may be expected to pass its limit
DRAWINGS_IN = 4  # at most, of a probe that does
BINDING = 0.1  # distance to a limit, within which it is said to bind

# Report

PAST_THE_DATA = 0.1  # share of each parameter's measured range, beyond which nothing is predicted
TOWARD_A_CLIFF = 0.75  # share of the way to a reading that may be one, beyond which nothing is predicted
CLEAR = 2.0  # deviations at which a curvature, a slope or a bound's pressure counts as shown
CLEAR_AMONG_MANY = 3.5  # the same for the flattest direction or the strongest interaction
FEWEST_TO_REPORT = 10  # readings
# The posterior takes its hyperparameters as known. These make up for that, to the coverage in docs/auto.md.
WIDER, WIDER_WHEN_FEW = 1.2, 10.0  # the factor on an interval is WIDER + WIDER_WHEN_FEW / readings
# No search chose the start for its luck, and the local search measures the luck of its estimate.
WIDER_FOR_WIDE_GAIN, WIDER_FOR_LOCAL_GAIN = 1.25, 1.1
SURPRISE = 2.0  # times a reading's miss across a gap, which the fit has already bent to make smaller
# Share of the jackknife that counts, since the other readings often lie too far off to foretell the start's.
JACKKNIFE_OF_GAIN = 0.6
WIDER_FOR_MATCHES = 1.6  # of the gain, which no reading of the start anchors
LATEST_CENTERS = 8  # readings at the estimate that check the model's forecasts; half as many at least
UNMODELLED = 0.25  # share of the noise's variance by which the model may miss the level at the estimate
WIDEST_INTERVAL = 0.35  # of a parameter's range, to each side, by the wide model
UNRESOLVED_SHARE = 0.3  # of a parameter's variance along flat directions, past which it has no interval
SETTLED = 0.1  # deviations of the noise left to gain: a hundred readings would be needed to show it
DRIFTING = 5.0  # deviations of the noise
LOST_WORTH_A_WARNING = 0.1  # share of the latest points
PAIRED_GROUPS = 6  # in a row whose readings have the same sum, from which they look like told differences
LEAST_INTERACTION, MOST_INTERACTIONS = 0.15, 10
