#pragma once

// A build's report as lines of text, and as a page with plots.

#include <neurosketch/front/subject.hpp>
#include <neurosketch/train/report.hpp>
#include <string>

namespace cli {

std::string text_report(const neurosketch::Report& report);

/// One page that needs no script, font or other file. `confidence` is what the build was asked for.
std::string html_report(const neurosketch::detail::Subject& subject, double confidence,
                        const neurosketch::Report& report);

}  // namespace cli
