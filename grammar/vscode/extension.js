const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("reliadsl").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "rel" }));
  client = new LanguageClient("reliadsl", { command, args: ["lsp"] }, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
