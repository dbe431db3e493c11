from driving import choose, enter, main_window, menu, press, settle, tick


def test_the_explorer(viewer, tmp_path, answer):
    for title in ("Phasor analysis", "SEPL explorer"):
        menu(viewer, "Plugins", "Gated Phasor", title)
    explorer = viewer.window.dock_widgets["SEPL explorer (Gated Phasor)"]
    settle(explorer)
    assert main_window(explorer).height() <= 768
    assert all(
        slider.visibleRegion().boundingRect().height() == slider.height() for slider in explorer.sliders.values()
    )
    assert "§" not in "".join(map(explorer.presets.itemText, range(explorer.presets.count())))
    press(explorer, "Keep curve")
    explorer.sliders["width"].set_value(6)
    choose(explorer, "gate_shape", "triangle")
    tick(explorer, "tail_only")
    settle(explorer)
    assert "photons at best" in explorer.message.text()
    answer("save_file", tmp_path / "curves.csv")
    press(explorer, "Export…")
    settle(explorer)
    text = (tmp_path / "curves.csv").read_text(encoding="utf-8-sig")
    assert (text.count("W 13.1"), text.count("W 6, offset 15, triangle")) == (120, 120)
    explorer.sliders["period"].set_value(2)
    settle(explorer)
    assert "impossible" in explorer.message.text()
    assert sum(len(item.getData()[0]) == 300 for item in explorer.plot.listDataItems()) == 1  # the kept curve alone


def test_typed_values_may_lie_beyond_the_sliders(viewer):
    menu(viewer, "Plugins", "Gated Phasor", "SEPL explorer")
    explorer = viewer.window.dock_widgets["SEPL explorer (Gated Phasor)"]
    for name, text in (("period", "4 MHz"), ("gates", "100"), ("step", "500ps"), ("width", "120,5"), ("gates", "1")):
        settle(explorer)
        enter(explorer, explorer.sliders[name].field, text)
    assert "from 2 to" in explorer.message.text()
    geometry = explorer.current.locus.geometry
    assert (geometry.period, geometry.gates, geometry.step, geometry.width) == (250, 100, 0.5, 120.5)
