-- Drives the plugin and the server from a real Neovim. With mpdsc on the PATH, from the repository's root:
--     nvim --headless --clean --cmd 'set rtp+=editors/neovim' -c 'luafile editors/neovim/check.lua'
local PROTOCOLS = {
  "pub roles Paar { Käufer, Laden }",
  "pub protocol Kauf for Paar { Käufer -> Laden: String; Laden -> Käufer: Int; end at Laden; }",
}
local MAIN = {
  "import shop.protocols.{Kauf, Käufer};",
  "",
  "pub fn kaufe(ç: Chan(Käufer, Kauf)) {",
  '    /* 😀 é */ ç.send("Bücher 📚");',
  '    println("😀 ${ç.recv()}");',
  "    ç.wait();",
  "}",
}

local function set_line(line, text)
  vim.api.nvim_buf_set_lines(0, line - 1, line, true, { text })
end

-- Asks about the place where `text` starts on a line.
local function ask(method, line, text)
  vim.api.nvim_win_set_cursor(0, { line, assert(vim.fn.getline(line):find(text, 1, true)) - 1 })
  local params = vim.lsp.util.make_position_params(0, "utf-16")
  local _, answer = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 5000)))
  return assert(answer.result, method .. " has no result")
end

local function await_diagnostics(count)
  assert(vim.wait(5000, function() return #vim.diagnostic.get(0) == count end), vim.inspect(vim.diagnostic.get(0)))
  return vim.diagnostic.get(0)
end

local function check()
  local folder = vim.fn.tempname() .. " é"
  vim.fn.mkdir(folder .. "/shop", "p")
  vim.fn.writefile(PROTOCOLS, folder .. "/shop/protocols.mpds")
  vim.fn.writefile(MAIN, folder .. "/main.mpds")
  vim.cmd("edit " .. vim.fn.fnameescape(folder .. "/main.mpds"))
  assert(vim.wait(5000, function() return next(vim.lsp.buf_get_clients(0)) end), "the server did not start")
  assert(vim.fn.synIDattr(vim.fn.synID(1, 1, 1), "name") == "mpdsKeyword", "there is no highlighting")

  local hover = ask("hover", 5, "ç").contents.value
  assert(hover:find("Laden -> Käufer: Int", 1, true) and not hover:find("String"), hover)

  set_line(4, '    /* 😀 é */ ç.send("📚" + größe);')
  local error = await_diagnostics(1)[1]
  assert(vim.fn.getline(4):sub(error.col + 1, error.end_col) == "größe", vim.inspect(error))

  set_line(4, "    /* 😀 é */ ç.;")
  local labels = vim.tbl_map(function(item) return item.label end, ask("completion", 4, ";"))
  assert(vim.tbl_contains(labels, "send") and not vim.tbl_contains(labels, "recv"), vim.inspect(labels))

  set_line(4, '/* 😀 é */   ç . send( "Bücher 📚" ) ;')
  await_diagnostics(0)
  local format = vim.lsp.buf.format or vim.lsp.buf.formatting_sync
  format()
  assert(vim.deep_equal(vim.fn.getline(1, "$"), MAIN), vim.inspect(vim.fn.getline(1, "$")))

  vim.lsp.util.jump_to_location(ask("definition", 3, "Kauf)"), "utf-16")
  assert(vim.fn.expand("%:t") == "protocols.mpds" and vim.fn.expand("<cword>") == "Kauf", vim.fn.expand("%"))
end

local passed, fault = pcall(check)
io.stdout:write(passed and "diagnostics, hover, completion, formatting and definition work\n" or fault .. "\n")
vim.cmd(passed and "quitall!" or "cquit")
