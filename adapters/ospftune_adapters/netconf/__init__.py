"""NETCONF over SSH, for any platform."""

import warnings

# As it is imported, asyncssh names key types that cryptography has deprecated. Nobody who imports
# this package can act on that.
warnings.filterwarnings("ignore", category=UserWarning, module=r"asyncssh\.crypto\.")
