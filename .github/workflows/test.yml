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
        python: ["3.11", "3.13"]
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

  # The readers, with the oldest and the newest libraries that pyproject.toml allows.
  formats:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", resolution: lowest-direct }
          - { python: "3.13", resolution: highest }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install uv
      - run: uv venv
      - run: uv pip install --resolution ${{ matrix.resolution }} -e .
      - run: uv pip install hypothesis pytest pytest-timeout
      - run: .venv/bin/python -m pytest tests/formats tests/test_compiling.py

  # What pip would choose on an Intel Mac must be the same as what it would choose among wheels alone.
  intel-mac-wheels:
    runs-on: ubuntu-latest
    env:
      MACOSX_DEPLOYMENT_TARGET: "12.0"
      RESOLVE: uv pip compile pyproject.toml --extra all --python-platform x86_64-apple-darwin --no-header
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install uv
      - run: $RESOLVE > any.txt && $RESOLVE --only-binary ":all:" > wheels.txt && diff any.txt wheels.txt
