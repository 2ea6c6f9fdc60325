"""`python -m invdsl`."""

from invdsl.cli import main

if __name__ == "__main__":
    main()
