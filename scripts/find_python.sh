#!/bin/sh
# Prints a Python of the given version. With none given: 3.12 or later if there is one, else 3.11.
for wanted in ${1:-3.13 3.12 3.14 3.11}; do
    for python in "python$wanted" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$wanted".*/bin/python python3 python; do
        "$python" -c "import ensurepip, sys; assert sys.version.startswith('$wanted.'); print(sys.executable)" \
            2>/dev/null && exit
    done
done
[ -z "$1" ] && python3 -c "import ensurepip, sys; assert sys.version_info > (3, 12); print(sys.executable)" \
    2>/dev/null && exit
echo "Found no Python ${1:-3.11 or later} with venv. Install one (on Debian, python3-venv)." >&2
exit 1
