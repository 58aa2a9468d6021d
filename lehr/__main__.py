import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` puts the current folder first, where a user's redis.py would hide the library.
    if sys.path[0] == str(Path.cwd()) and not sys.flags.safe_path:
        sys.path.append(sys.path.pop(0))
    from lehr._cli.main import main

    main()
