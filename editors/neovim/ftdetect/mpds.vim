autocmd BufNewFile,BufRead *.mpds setlocal filetype=mpds
