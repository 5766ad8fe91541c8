"""How long `ospftune explain` and `ospftune whatif` take, as whole commands."""

import argparse

from .command import network_named, run_command
from .networks import backbone
from .tables import header, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["germany50", "gabriel-100", "gabriel-300"])
    names = parser.parse_args().networks
    header("Network", "Routers", "explain", "whatif --set", "--fail", "--drain LINK", "ROUTER")
    for name in names:
        network = network_named(name, backbone)
        explained = run_command("explain", network, [])
        link, router = explained.result["link"], explained.result["from"]
        scenarios = (
            ["--set", f"{link}={min(65534, 3 * network.metrics[link])}"],
            ["--fail", f"link:{link}"],
            ["--drain", f"link:{link}"],
            ["--drain", f"router:{router}"],
        )
        runs = [explained, *(run_command("whatif", network, each) for each in scenarios)]
        row(name, len(network.routers), *(f"{run.seconds:.1f} s" for run in runs))


if __name__ == "__main__":
    main()
