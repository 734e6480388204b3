#!/bin/sh
# usage: embed.sh PAGE.html
# Prints C++ that defines page_template. Each line "<!-- include FILE -->" becomes that file.
set -eu
folder=$(dirname "$1")

echo '#include "bench/lab/report/page.hpp"'
printf '%s' 'constexpr std::string_view peerplane::lab::page_template{R"page('
while IFS= read -r line; do
  case $line in
    '<!-- include '*' -->')
      file=${line#'<!-- include '}
      cat "$folder/${file%' -->'}"
      ;;
    *) printf '%s\n' "$line" ;;
  esac
done <"$1"
echo ')page"};'
