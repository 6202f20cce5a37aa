"""`spsa traffic` under its first name. Here a server is used only if `--url` names it."""

import sys
from collections.abc import Sequence

from spsa_client import SpsaError
from spsa_service.cli.common import plain
from spsa_service.cli.traffic import run
from spsa_service.errors import ServiceError


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        run(arguments, "python -m examples.traffic")
    except (ServiceError, SpsaError, OSError) as error:
        sys.exit(f"error: {plain(error)}")


if __name__ == "__main__":
    main()
