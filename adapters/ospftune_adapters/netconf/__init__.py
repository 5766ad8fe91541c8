"""NETCONF over SSH, for any platform."""
