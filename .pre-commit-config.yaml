# The hooks use the pinned tools in .venv. `make hooks` installs both.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: import-linter
        name: imports point down
        entry: .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: codespell
        name: spelling
        entry: .venv/bin/codespell
        language: system
        types_or: [python, markdown, sql]
      - id: large-files
        name: no large files
        entry: .venv/bin/check-added-large-files --maxkb=500
        language: system
