import sys

from jaxorb.cli import main

sys.exit(main())
