"""Every tuned constant of the guided walk. n is the number of free dimensions, and T the temperature.

Values of the objective are in units of T, and lengths in standard deviations of the strands. The constants
were set by random two-level designs on `benchmarks/arena`, over three instances of each problem.
"""

# Batches
GROWTH = 0.1  # an epoch costs this share of all queries so far, so epochs grow with the log of the budget
GROWTH_OF_FEW = 0.05  # in three variables or fewer, where epochs are cheap and more of them follow a valley
LEAST_GROWTH = 0.01  # even where repeats seem useless, so that a stuck run does not take countless epochs
FEWEST_POINTS = 1.5  # times n; each batch spends one point on its own level
MOST_POINTS = 4  # times n; more would hardly average the lack of fit better, so the rest goes into repeats
WINDOW = 2_000  # points kept; at this GROWTH they hold over nine tenths of all queries
WINDOW_NUMBERS = 2_000_000  # coordinates kept at most, which bounds the checkpoint at about 20 MB
ROUGH_WINDOW = 4  # times as many on a rough objective, where only fresh points average the roughness
START_WIDTH = 0.7  # the first strands gather about a given start, but must still be able to leave it

# The inner shell: points drawn in towards the answer, which show how the minimiser drifts with the heat
INNER_SHARE = 0.6  # the inner shell has the larger weight in the answer, so it gets more of the queries
INNER_WIDTH = 0.55  # a narrower one measures the slope too poorly, and a wider one the drift
SHELL_DRIFT = 4.0  # used once the squared drift is this many slope variances; below, it only costs precision

# The fit
HUBER = 1.15  # a residual counts linearly past this many deviations of misfit, or twice as many of noise
LEAST_CUT = 0.5  # but never below this, or strands would forget a steep wall until they sat in it
CURVATURE_STEP = 0.5  # the curvature may move by about this much at a refit
MISFIT_POWER = 3.0  # misfit grows as squared distance to this power, as that of a cubic does
MISFIT_POWER_AT_KINK = 1.5  # a pure kink has 1, but far misfit is systematic and does not average out
RECENT_HEAT = 3.0  # misfit is judged on points less than this many times hotter than now
SHARPNESS_PRECISION = 4.0  # a wide prior: bowls and kinks are both common
DRIFT_PER_MISFIT = 1.5  # a drift needs a lopsided misfit, so it is at most about this many times as large
MOST_DRIFT = 0.5  # that of a lopsided kink; a larger one is mostly strands that lag
DRIFT_DECADES = 2.5  # its variance may be this many powers of ten smaller, as on a symmetric objective
POOLED_FREEDOM = 30  # a variance from fewer degrees of freedom is too noisy a weight
CLUSTERED = 1.6  # independent batches give a ratio of about 1, and below this by chance
NOISE_ERROR = 0.02  # misfit below this share of the noise cannot be told from an error in the noise

# Cooling
PACE = 0.9  # log T falls by this over √(n + 1) for every 2n + 4 points; by less past 10 variables
FASTEST = 0.7  # in one epoch, unless the model fits so well that it earns a leap
LONGEST_LEAP = 2.0  # about what the target can follow in one step
GAIN = 0.7  # T moves this part of the way to where it should be; all the way makes it swing
KNOWN = 0.21  # under noise, cool only while the slope's error is below this
KNOWN_CURVATURE = 0.8  # and the curvature's below this
KNOWN_DESCENDING = 0.35  # where cooling shrinks the residuals too, a larger error will do
KNOWN_ROUGH = 0.08  # a rough objective stays hotter, or the strands would settle in one ripple
MISFIT_AS_BIAS = 0.5  # the squared bias that a unit of visible misfit is taken to cause
HIDDEN_MISFIT = 0.05  # staying hot needs proof that the misfit is below this share of what the model explains
KNOWN_UNPROVEN = 0.1  # without that proof, cool until the slope's error is at least this
EXPLORING = 0.15  # the share of the budget in which a quadratic gets the chance to give that proof
MOST_EXPLORING = 20_000  # times n queries, since a time limit may end a run long before its budget
SWELLING = 0.6  # noise whose variance grows faster than the heat to this power is escaped by cooling
ROUGH = 0.5  # times n; a kink's misfit is about a third of this
STEP = 0.8  # the target moves at most this far towards exp(−model/T)

# The answer
DAMPING = 0.7  # its curvature is at least this many errors of the curvature
REACH = 1.5  # times n + 1 is its squared distance at most; a kink's drift takes it about 0.7 n
UNGUIDED = 0.8  # strands whose target is less curved than this owe their place to the walls, not the fit
DRIFT_LEFT = 0.05  # the share of the squared drift that following it in a straight line leaves
CAUTION = 3.0  # gap_estimate is this many times the expected gap
GAP_MEMORY = 0.5  # and falls by at most this factor in an epoch, so that one lucky fit stops no run

# Values too wild for a quadratic, whose ranks are fitted instead
WILD = 2.0  # on `measure.wildness`; a quadratic has at most about 1
TAME = 1.0  # lower, since each switch costs the history
RANK_PACE = 1.3  # ranks shrink the strands at this many times the usual pace of cooling

# Luck
LUCK_REPEATS = 5  # fewer give no median to measure a tail from
SCENARIO_GAP = 0.15  # of the range of a batch's values; narrower gaps also split points of one scenario
RAREST_SCENARIO = 0.1  # of the values; a rarer one is a rare cost
SCENARIOS_EXPLAIN = 0.97  # of the noise's variance
TAIL = 3.0  # median absolute deviations, which is two standard deviations of normal noise
TAILS_EXPLAIN = 0.4  # of the noise's variance; for normal noise it is under a tenth
LUCK_EVIDENCE = 0.1  # the share of the budget on which luck is tested before it is taken out
LUCK_SIGNIFICANCE = 0.001  # low, because the test is repeated at every epoch

# Steep walls
OUTLIER = 30.0  # deviations above the model; heavy tails seldom reach so far, and a penalty wall does
WARY_EPOCHS = 10  # strands that have left a wall are soon back
WARY_STEP = 0.4  # of the usual step of the target; a full one can land most strands in the wall
WARY_GAP = 0.3  # times n; strands keep a distance from a wall that the model's errors do not show

# Convexity
MOST_CHORDS = 30  # enough to find a curved valley, at no cost that shows in the gap
CHORD_EPOCHS = 3  # one in so many
CHORD_SHARE = 0.02  # of the budget
CHORD_REPEATS = 4  # so that an outlier widens its own error
DENT_DEVIATIONS = 5.0  # a false alarm must be rare over all the chords
DENTS = 2  # one may be an outlier of the noise

# Tangent planes
PLANES = 8  # times n are kept; a vertex needs n + 1, and finding it several times as many
REFUTED_SHARE = 0.2  # a few planes are measured across a kink and are wrong, but not so many
TRIES = 6  # step lengths in one epoch; each costs one query, and a plane costs n
LONGER_AT = 0.8  # a step that gains this share of what the planes promise is tried again, longer
MOST_LONGER = 10.0  # times, at one try
SOFTER = 30.0  # after a failure the curvature may be too high, so it is divided by this, twice

# Patience
BLIND_PATIENCE = 40  # times n + 8 queries, while none has had a value
FLAT_PATIENCE = 200  # times n + 8 queries, while all have had the same
STALE_EPOCHS = 150  # without a lower value of an exact objective; several times what fills the window
DOUBT_SHARE = 0.02  # of the budget goes into looking for rare noise before an exact run stops early
MOST_DOUBT = 1_000  # finds a cost that comes once in a hundred queries, and mostly once in five hundred
