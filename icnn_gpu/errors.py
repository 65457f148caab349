"""The exceptions that a user's input can cause."""


class InputError(ValueError):
    """Bad input or usage. The message names the place, the fault and the remedy."""


class BundleError(InputError):
    """A bundle that is damaged, too new, or made for another case."""
