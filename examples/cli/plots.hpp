// The plots of a build's report, in SVG.
#pragma once

#include <string>
#include <string_view>

#include "console.hpp"

namespace cli {

/// Such as "10-99 rows".
std::string band_name(double least_rows);

/// As one line of a page's text.
std::string escaped(std::string_view text);

/// A `figure` element for each.
std::string html_plots(const ns::detail::Subject& subject, double confidence, const ns::Report& report);

}  // namespace cli
