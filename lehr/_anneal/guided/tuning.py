"""Every tuned constant of the guided walk. T is the temperature, n the number of free dimensions."""

GROWTH = 0.08
FEWEST = 1.5
MOST = 5.0
WINDOW = 2500
HUBER = 1.5
PRIOR = 0.5
STEP = 0.7
FAR = 3.0
MIX = 0.0
DRIFT = 1.0
KNOWN = 0.26
KNOWN_CURVATURE = 0.8
COOLING = 0.7
BIAS = 1.5
GAIN = 0.5
SYSTEMATIC = 0.0
RECENT = 2.0
REACH = 0.7
FLOOR = 0.5
SOFT = 1.0
