"""What the default fit assumes before it has seen the data, and why. docs/default-fit.md walks through them.

Levels are in nepers (8.686 dB). A size here is only a starting point or a range to choose from: wherever the
data can tell, the solver learns it. Lengths are fractions of the rail, so that the fit has no scale of its own.
"""

# ---- The direct wave

# Nearer points say little about infinity, and are the hardest to model. The series in 1/d is shifted by as
# much, or it would spend its whole range on the first few points.
NEAREST_FRACTION = 1 / 16
# Enough to follow any near field and a cable's slow errors, and too few to follow a ripple.
LEVEL_KNOTS = 18
PHASE_TERMS = 10
# The Gaussian beam's form is exact for simple antennas, so the plain series must earn its place.
PLAIN_SERIES_ODDS = 0.3
# Point sources and Gaussian beams stop at the second power of 1/d. Real apertures go on.
HIGHER_ORDERS = range(3, 11)
# Where the near field begins: from a small antenna on a long rail, to one whose near field fills the rail.
NEAR_FIELD_REACHES = (0.03, 0.055, 0.09, 0.14, 0.21, 0.32, 0.5, 0.9)
# The size of each higher term at the reach. Fresnel loss is a few decibels there.
NEAR_FIELD_NEPER = 0.5
# A real aperture's higher terms begin about where its level has dropped by that much. The odds of a shorter
# reach fall with this power, which clean data easily overrule and noisy data do not.
REACH_ODDS_ORDER = 3
# Inside the reach a term grows by at most this much an order: enough to silence those points, and no more,
# which would cost the arithmetic its precision.
LARGEST_TERM_RATIO = 2.0
# A rim and its diffraction make the near field wavy, as no short series is. The waves are nearly as large as a
# term, fade as the fourth power of distance, and keep their course while the distance changes by a quarter.
WAVINESS, WAVINESS_ORDER, WAVINESS_LENGTH = 0.7, 4, 0.25
# Two phase centres cannot have passed each other at the nearest distance. A hypothesis that says so keeps these
# odds, since distances may be counted from the wrong point. The tolerance is how well an offset is known.
IMPOSSIBLE_CENTRE_ODDS, OFFSET_TOLERANCE = 0.02, 0.02

# ---- Slow errors along the rail

# Pairs of sizes: one that is alike all along, as from a cable or drift, and one that grows with distance, as
# from an echo. No cable is taken to be steadier than 0.007 dB, since the series can hide that much.
SLOW_ERRORS_NEPER = (
    (0.0008, 0.0),
    (0.0025, 0.0),
    (0.008, 0.0),
    (0.025, 0.0),
    (0.1, 0.0),
    (0.0008, 0.01),
    (0.0008, 0.04),
    (0.0008, 0.16),
)
# The odds of each. A cable that wanders by 0.9 dB is rare, and must not be the easy excuse for a misfit.
SLOW_ERROR_ODDS = (1.0, 1.0, 0.3, 0.1, 0.01, 1.0, 1.0, 0.3)
# Pairs of (share of the variance, correlation length). Most of a cable's flexing is as slow as the rail.
CABLE_CORRELATION = ((0.8, 0.3), (0.19, 0.1), (0.01, 0.02))
ECHO_CORRELATION = ((0.5, 0.25), (0.4, 0.08), (0.1, 0.01))
# No hypothesis is exactly true, so each counts only the square root of its evidence.
EVIDENCE_WEIGHT = 0.5
# Neighbouring frequencies have like near fields and the same cable. The rest leaves room for a resonance.
NEIGHBOURS_SAY = 0.9
# One cable bends alike for all frequencies. Its loss grows with the root of frequency, by the skin effect.
CABLE_SIZES_NEPER = (0.0005, 0.001, 0.002, 0.004, 0.008, 0.016)
CABLE_LOSS_EXPONENT = 0.5
# A shared error above 0.05 dB rms is more likely the model's own. It is left in, to be judged and flagged.
LARGEST_CABLE_NEPER = 0.006
# The model's own errors change slowly with frequency, so a dense sweep is worth only so many opinions.
OPINIONS_PER_OCTAVE = 2.0

# ---- Echoes that have a model: the floor, the bounce between the antennas, and a mount's bounce

FLOOR_TERMS, BOUNCE_TERMS, MOUNT_TERMS = 12, 4, 4
# Envelopes are smooth: each further term of a series is expected to be this fraction of the one before.
TERM_RATIO = 0.5
# The product of two antennas' scattering, each of which returns about half of what it receives.
LIKELY_BOUNCE = 0.3
# A larger bounce, being a function of S21, could fit the noise itself. A floor wave may outweigh the direct one.
LARGEST_BOUNCE, LARGEST_FLOOR, LARGEST_MOUNT = 1.0, 5.0, 0.3
# An undeclared floor or a mount gets terms of its own only if the ripple shows it this clearly.
FLOOR_SHARE_OF_RIPPLE = 0.3
MOUNT_SIGMAS = 3.0
# The survey measures a mount's bounce at a few frequencies. Between them it may be this many times larger.
MOUNT_MARGIN = 4.0
# A mount's ripple is hidden by the step if this share of it looks like a smooth level.
HIDDEN_SHARE = 0.7
# Where a floor is looked for. A lower one lies in the main beam, and a higher one hardly matters.
FLOOR_HEIGHTS = (0.12, 2.0)

# ---- Noise, until the residuals have spoken

TRACE_NOISE_NEPER = 0.0007
POSITION_ERROR_M = 2e-4
BOUNCE_MISFIT = 0.02

# ---- The room, across the band

# Rooms are about this large, whatever the rail, unless the wavelength is so short that a bench is the room.
ROOM_M, ROOM_WAVELENGTHS = 4.0, 27.0
# The direct wave's course along the rail changes little over c / (this share of the room): 250 MHz in 4 m.
# An echo with a path over about 0.9 m longer turns faster than that, and so can be told from it.
SMOOTH_PATH = 0.3
SHORTEST_DETOUR, LONGEST_DETOUR = 0.225, 4.5
# Fewer frequencies cannot show which part is smooth.
FEWEST_FREQUENCIES = 30
# As shares of that 250 MHz: a room's echoes keep their strength over a wide span, and a resonance is narrow.
ROOM_SPAN, RESONANCE_SPAN = 0.6, 0.14
# How fast an echo's extra path changes with distance: objects near the fixed antenna, walls seen at a
# glancing angle, and walls seen steeply. Each class has a strength of its own.
DETOUR_RATES = ((0.03, 0.2), (0.2, 0.5), (0.5, 1.0))
# The variances of the powers of 1/d by which a resonance changes the near field: mostly, it moves the centre.
RESONANCE_SERIES = (1.0, 0.3, 0.05, 0.01)
RESONANCE_MISFIT = 1e-3
# Where the antenna's own fine structure has this many times the power of the room's, neighbouring frequencies
# have nothing to offer, and distance alone is used.
ANTENNA_OVER_ROOM = 200.0
# A wall behind the fixed antenna is modelled if its power is this many times that of chance, and if it
# explains this share of all that arrives at its delay.
WALL_POWER, WALL_SHARE = 15.0, 0.75
# With distance alone, such a wall cannot be seen at all. It is taken to be this share of the ripple that can.
UNSEEN_ECHO_SHARE = 0.3
