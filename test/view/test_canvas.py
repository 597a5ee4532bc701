import sys

import pytest

from carp_ros import InputError
from carp_ros.view import canvas
from support.drawing import draw


@pytest.mark.parametrize(
    ("name", "begins"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(tmp_path, name, begins):
    figure = canvas.new_figure(3, 2)
    canvas.draw_floor(figure.add_subplot(), draw("a>>b.1"))
    canvas.save(figure, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(begins)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.doc", "must end in .png or .svg or .pdf"),
        ("missing/a.png", "there is no folder"),
        ("folder.png", "it is a folder"),
        ("x" * 300 + ".png", "too long"),
    ],
)
def test_a_bad_path_is_refused_before_any_work(tmp_path, name, cause):
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(InputError, match=cause):
        canvas.check_output(tmp_path / name)


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch, tmp_path):
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)
    for use in (lambda: canvas.check_output(tmp_path / "a.png"), lambda: canvas.new_figure(1, 1)):
        with pytest.raises(InputError, match="pip install matplotlib"):
            use()


@pytest.mark.parametrize("text", [r"$\nonsense$", r"a\$b$", "$^$ 倉庫"])
def test_users_text_is_not_read_as_mathematics(tmp_path, text):
    figure = canvas.new_figure(2, 1)
    label = figure.text(0, 0, canvas.plain(text))
    canvas.save(figure, tmp_path / "a.png")
    assert label._preprocess_math(label.get_text()) == (text, False)
