"""An MkDocs hook that shows each stored notebook as a page of the site."""

import json
from pathlib import Path

from mkdocs.structure.files import File

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"


def on_files(files, config):
    """Add guides/<name>.md for each notebook."""
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        page = "\n\n".join(block for cell in cells for block in blocks(cell))
        files.append(File.generated(config, f"guides/{path.stem}.md", content=page))
    return files


def blocks(cell):
    """The Markdown of a cell and of its outputs."""
    source = "".join(cell["source"])
    yield (
        source.replace("../docs/", "../")
        if cell["cell_type"] == "markdown"
        else f"```python\n{source}\n```"
    )
    for output in cell.get("outputs", []):
        data = output.get("data", {"text/plain": output.get("text", "")})
        if "image/png" in data:
            yield f"![A plot](data:image/png;base64,{data['image/png'].strip()})"
        elif "application/vnd.jupyter.widget-view+json" not in data:
            yield f"```{{.text .output}}\n{''.join(data['text/plain']).rstrip()}\n```"
