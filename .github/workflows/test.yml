name: test
on: [push, pull_request]

jobs:
  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # A display and software OpenGL, which napari needs.
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - if: runner.os == 'Linux'
        run: sudo env "PATH=$PATH" python -c "import runpy; runpy.run_path('scripts/dev.py')['system_packages']()"
      - run: python scripts/dev.py test
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: python scripts/dev.py lint
