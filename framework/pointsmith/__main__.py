"""`python -m pointsmith`."""

from pointsmith._cli.main import main

if __name__ == "__main__":
    main()
