"""Setting LaTeX tables as a paper would."""

import subprocess


def assert_fit_a_column(tables, folder):
    body = "\n\n".join(rf"\noindent {table}" for table in tables)
    (folder / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}\hfuzz=0pt"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout
