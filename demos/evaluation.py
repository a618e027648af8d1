"""Score a folder of recordings with Live Link Face CSVs, and list the hardest clips.

python demos/evaluation.py takes report.json
"""

import json
import subprocess
import sys
from pathlib import Path

takes, report = sys.argv[1:]
command = ["evaluate", "--dataset", "folder", "--root", takes, "--with-emotions", "-o", report]
subprocess.run([sys.executable, "-m", "talking_face", *command], check=True)

clips = json.loads(Path(report).read_text())["results"]["whisperlips"]["clips"]
for name in sorted(clips, key=lambda name: -clips[name]["LVE"])[:3]:
    print(f"{name}: the worst lip vertex is off by {1000 * clips[name]['LVE, rooted']:.1f} mm")
