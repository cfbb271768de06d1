"""`python -m tiervec` is the tiervec command."""

from tiervec._command import main

main()
