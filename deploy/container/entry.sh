#!/bin/sh
# The image's entry point: the arguments are chanbank's, and none means `serve`.
set -eu

if [ $# = 0 ]; then
    set -- serve
    # Only the simulator may go without a token unasked. REST cannot change the kind of a source.
    if ! env | grep -Eqi '^CHANBANK_(PLAN|SOURCE__KIND|(READ_)?TOKEN|SERVER__(ALLOW_ANONYMOUS|.*TOKEN_FILE))=.'; then
        echo "chanbank: serving the simulator to anyone who can reach it; set CHANBANK_TOKEN to require a token" >&2
        export CHANBANK_SERVER__ALLOW_ANONYMOUS=true
    fi
fi
# Process 1 inherits whatever a decoder leaves behind, and must reap it. Kubernetes brings no init of its own.
[ $$ != 1 ] || exec tini -- chanbank "$@"
exec chanbank "$@"
