#include <cstdio>

#include "prices.hpp"

int main() { std::printf("%.1f\n", prices.answer({.lo = {-122.4, 47.5}, .hi = {-122.2, 47.7}})); }
