"""`python -m etptcf_cli`."""

from etptcf_cli.cli.main import main

if __name__ == "__main__":
    main()
