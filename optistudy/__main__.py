import sys

from optistudy.cli import main

sys.exit(main())
