" Highlighting for MPDS.
if exists("b:current_syntax")
  finish
endif
let b:current_syntax = "mpds"

syntax keyword mpdsKeyword as break const continue else enum extern fn for if in let loop match pub return struct var where while
syntax keyword mpdsBoolean true false
" These are keywords only before a name or the like, and are ordinary names elsewhere.
syntax match mpdsKeyword /\v\.@1<!<(at|choice|decreases|end|import|invariant|offer|once|owned|pick|proof|protocol|requires|roles|static|test|type)\ze\s+(\k|["({!~])/
syntax match mpdsKeyword /\v<exists\ze\[|<all>\(@!/
syntax match mpdsType /\v<[[:upper:]]\k*/
syntax match mpdsType /\v(: )@2<=(int|nat|bool|role|set|type|vtype|stype)>/
syntax match mpdsNumber /\v<\d\w*(\.\d\w*)?/
syntax match mpdsCharacter /\vb?'([^'\\]|\\.[^']*)'/
syntax match mpdsEscape /\\./ contained
syntax region mpdsString start=/"/ end=/"/ contains=mpdsEscape,mpdsInterpolation
syntax region mpdsString start=/\<r\z(#*\)"/ end=/"\z1/
syntax region mpdsInterpolation matchgroup=Special start=/\${/ end=/}/ contained contains=TOP
syntax region mpdsBraces start=/{/ end=/}/ transparent fold
syntax match mpdsComment "//.*" contains=@Spell
syntax region mpdsBlockComment start="/\*" end="\*/" contains=mpdsBlockComment,@Spell

highlight default link mpdsKeyword Keyword
highlight default link mpdsBoolean Boolean
highlight default link mpdsType Type
highlight default link mpdsNumber Number
highlight default link mpdsCharacter Character
highlight default link mpdsEscape SpecialChar
highlight default link mpdsString String
highlight default link mpdsComment Comment
highlight default link mpdsBlockComment Comment
