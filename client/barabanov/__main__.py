"""`python -m barabanov` is the `barabanov` command."""

from barabanov.cli import main

raise SystemExit(main())
