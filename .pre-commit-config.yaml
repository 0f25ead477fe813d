# Install with `.venv/bin/pre-commit install`. The hooks are the tools in .venv, so they are the versions that CI runs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: import-linter
        name: imports run only downward
        entry: .venv/bin/lint-imports --no-logo
        language: system
        types: [python]
        pass_filenames: false
      - id: released-files
        name: released migrations and archives stay as they are
        entry: These files belong to a release. Add a migration instead; see CONTRIBUTING.md.
        language: fail
        files: ^(migrations/sql/000[1-8]_|tests/promises/releases/0\.[12]\.0[.+])
