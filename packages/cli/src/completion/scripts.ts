// Each script hands the line up to the cursor to `frametree __complete`, which prints one candidate to a line, with any
// description after a tab. When there is none, the shell completes file names. No script evaluates what it is given.

const bash = `_frametree() {
  local word rest
  COMPREPLY=()
  while IFS=$'\\t' read -r word rest; do
    # Bash takes what follows = for a word of its own.
    [[ $word == --*=* && $2 != --*=* ]] && word=\${word#*=}
    COMPREPLY+=("$word")
  done < <(frametree __complete "\${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
}
complete -o default -F _frametree frametree
`;

const zsh = `(( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
_frametree() {
  local -a found
  found=(\${(f)"$(frametree __complete "\${(j: :)words[1,CURRENT-1]} $QIPREFIX$PREFIX" 2>/dev/null)"})
  (( $#found )) || { _files; return }
  found=("\${(@)found//$'\\t'/:}")
  _describe frametree found
}
compdef _frametree frametree
`;

const fish = `function __frametree_ask
    set -g __frametree_found (frametree __complete (commandline --current-process --cut-at-cursor | string collect) 2>/dev/null)
    set -q __frametree_found[1]
end
complete --command frametree --erase
complete --command frametree --condition __frametree_ask --no-files --arguments '$__frametree_found'
`;

export const SCRIPTS = { bash, zsh, fish };
