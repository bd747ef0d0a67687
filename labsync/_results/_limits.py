"""The limits on which a verdict rests, and by which the search knows when to stop."""

# The twin's error beyond the noise, as a share of the signal, up to which a model is trusted or of use.
TRUSTED_EXCESS, USEFUL_EXCESS = 0.015, 0.15
# A model that the user names gets this many times more room than one of our own choosing.
USER_MODEL_MARGIN = 2


# The share of segments in which the twin may run away, likewise.
TRUSTED_DIVERGED_SHARE, USEFUL_DIVERGED_SHARE = 0.1, 0.3


# The recurring error of a derivative, as a share of it. Real op-amps and multipliers stay below it.
TRUSTED_FIELD_ERROR = 0.04


# Share of the signal by which drift changes one oscillation: about what 2 % in a coefficient does.
TRUSTED_DRIFT = 0.005
# Per equation, on average. No circuit's law has more, and with enough terms a model can imitate any.
MOST_MAIN_TERMS = 5
# That a flow needs for chaos.
FEWEST_STATES = 3


def useful_excess(guessed: bool) -> float:
    """Hidden states of our own choosing bring even a wrong model near."""
    return USEFUL_EXCESS / USER_MODEL_MARGIN if guessed else USEFUL_EXCESS
