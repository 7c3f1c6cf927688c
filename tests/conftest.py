import os
from pathlib import Path

# Tests never touch the user's own cache, but keep theirs between runs.
os.environ.setdefault("RELIADSL_CACHE", str(Path(__file__).parent.parent / ".pytest_cache" / "kernels"))
