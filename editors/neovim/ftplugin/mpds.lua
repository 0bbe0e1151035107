-- Attaches an MPDS buffer to `mpdsc lsp`. One server serves all buffers.
vim.bo.commentstring = "// %s"
vim.bo.expandtab = true
vim.bo.shiftwidth = 4
vim.bo.smartindent = true
vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"
vim.bo.tagfunc = "v:lua.vim.lsp.tagfunc"
vim.keymap.set("n", "K", vim.lsp.buf.hover, { buffer = true })

local config = { name = "mpds", cmd = { vim.g.mpds_compiler or "mpdsc", "lsp" } }
if vim.lsp.start then
  vim.lsp.start(config)
else
  -- Neovim 0.7 does not look for a running server by itself.
  if not (vim.g.mpds_client and vim.lsp.get_client_by_id(vim.g.mpds_client)) then
    vim.g.mpds_client = vim.lsp.start_client(config)
  end
  if vim.g.mpds_client then
    vim.lsp.buf_attach_client(0, vim.g.mpds_client)
  end
end
