# shellcheck shell=bash
# Completion for Peerplane's programs, taken from their --help. Anything else is a file name.
_peerplane() {
  local current=${COMP_WORDS[COMP_CWORD]} commands word command=()
  commands=$("$1" --help 2>/dev/null | sed -n '/^Subcommands:/,/^$/s/^  \([a-z-]*\) .*/\1/p')
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if ((${#command[@]} == 0)) && [[ -n $word ]] && grep -qxF -- "$word" <<<"$commands"; then
      command=("$word")
    fi
  done
  if [[ $current == -* ]]; then
    word=$({ "$1" --help && "$1" "${command[@]}" --help; } 2>/dev/null | grep -oE -- '--[a-z-]+' | sort -u)
    mapfile -t COMPREPLY < <(compgen -W "$word" -- "$current")
  elif ((${#command[@]} == 0)) && [[ $3 != --socket && $3 != --config ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$commands" -- "$current")
  fi
}
complete -o default -F _peerplane peerplane peerplaned peerplane-bench peerplane-lab
