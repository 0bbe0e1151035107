// Starts `mpdsc lsp` when the first MPDS file is opened.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("mpds").get("compiler");
  client = new LanguageClient(
    "mpds",
    "MPDS",
    { command, args: ["lsp"] },
    {
      documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "mpds" })),
      synchronize: { fileEvents: workspace.createFileSystemWatcher("**/*.mpds") },
    },
  );
  return client.start();
};

exports.deactivate = () => client?.stop();
