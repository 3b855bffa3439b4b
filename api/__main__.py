"""`python -m ecogen`."""

from ecogen.cli import main

if __name__ == "__main__":
    main()
