#pragma once

// The command's output: results, errors, the progress bar, numbers as text, and a build's report.

#include <functional>
#include <neurosketch/base/text.hpp>
#include <neurosketch/front/subject.hpp>
#include <neurosketch/train/options.hpp>
#include <neurosketch/train/report.hpp>
#include <string>
#include <string_view>

namespace cli {

namespace ns = neurosketch;
using ns::detail::joined_by;
using ns::detail::one_line;

/// Thrown when whatever reads standard output has stopped.
struct ClosedPipe {};

/// Writes to standard output, and throws if that fails.
void print(std::string_view text);
/// The same for a header and `count` lines, or runs of lines, in blocks.
void print_lines(std::string_view header, std::size_t count,
                 const std::function<std::string(std::size_t)>& line);
/// Writes to standard error, in place of the progress bar if one is showing.
void remark(std::string_view text);
/// Writes an error as one line.
void complain(std::string_view message);
/// Once for each message, however often a file is read.
void warn(const std::string& message);
/// Such as "40% done, about 2 min left", once a share of a build has taken so long.
std::string progress_text(double share, double seconds);

/// Draws a bar if standard error is a terminal, and otherwise writes a line now and then.
ns::ProgressCallback progress_bar();

/// The shortest text that reads back as the number.
std::string full(double value);
std::string rounded(double value, int digits = 3);
std::string percent(double share);
/// The cells of `answer,low,high,status`, and the line's end.
std::string estimate_line(const ns::Estimate& estimate);
/// Padded with spaces to a column's width.
std::string cell(std::string text, std::size_t width);
/// One line of a two-column listing.
std::string entry(const std::string& name, const std::string& value);

std::string text_report(const ns::Report& report);

/// One page that needs no script, font or other file. `confidence` is what the build was asked for.
std::string html_report(const ns::detail::Subject& subject, double confidence, const ns::Report& report);

}  // namespace cli
