#pragma once

// Parsed statements, from text or from a file.

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/parser.hpp"
#include "neurosketch/table/csv/text_source.hpp"

namespace neurosketch::sql {

/// The longest file of statements.
inline constexpr std::size_t max_file_bytes = std::size_t{1} << 28;

/// One parsed SELECT, not yet tied to a table or a sketch. Copies are cheap.
class Statement {
 public:
  /// Throws `Error`, naming the line and column, unless `text` is one statement of the subset.
  explicit Statement(std::string_view text);
  /// For the library's own use.
  explicit Statement(detail::sql::Select select)
      : select_(std::make_shared<const detail::sql::Select>(std::move(select))) {}

  /// For the library's own use.
  [[nodiscard]] const detail::sql::Select& internals() const noexcept { return *select_; }

 private:
  std::shared_ptr<const detail::sql::Select> select_;
};

/// Every statement in `text`. `file` starts the message of any error in one, now or when it is answered.
[[nodiscard]] inline std::vector<Statement> parse_statements(std::string_view text,
                                                             const std::string& file = "") {
  return detail::sql::in_file(file, [&] {
    std::vector<Statement> statements;
    detail::sql::Tokens tokens(text);
    while (tokens.next().kind != detail::sql::Token::Kind::end) {
      tokens.start_statement();
      if (tokens.take(";")) continue;
      detail::sql::Select select = detail::sql::SelectParser(tokens).parse();
      select.file = file;
      statements.emplace_back(std::move(select));
    }
    return statements;
  });
}

/// Every statement in a file, or in standard input for "-". Throws `Error` if there is none.
[[nodiscard]] inline std::vector<Statement> read_statements(const std::filesystem::path& path,
                                                            Encoding encoding = Encoding::detect) {
  detail::TextSource source(detail::open_bytes(path), encoding);
  std::string text;
  while (!source.ended()) {
    source.append_block(text);
    if (text.size() > max_file_bytes)
      throw Error(source.name() + ": the file is too long: the limit is " + std::to_string(max_file_bytes) +
                  " bytes");
  }
  source.repair(text);
  std::vector<Statement> statements = parse_statements(text, source.name());
  if (statements.empty()) throw Error(source.name() + ": expected statements, found none");
  return statements;
}

inline Statement::Statement(std::string_view text) {
  const std::vector<Statement> all = parse_statements(text);
  if (all.size() != 1) throw Error("expected one statement, found " + std::to_string(all.size()));
  select_ = all.front().select_;
}

}  // namespace neurosketch::sql
