"""`python run.py` simulates the full model; `python run.py --help` lists the other commands."""

import sys

if __name__ == "__main__":
    try:
        from mesa_dealers.cli import main
    except ModuleNotFoundError as missing:
        sys.exit(f"{missing}. Install the project first: python -m pip install .")
    main()
