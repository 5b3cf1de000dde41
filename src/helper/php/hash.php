<?php
// A line of the index is a path of the site, in hex.
namespace hgdeploy;

function pass() {}
function take($line) {
  $path = SITE;
  foreach (explode('/', hex2bin($line)) as $name) if (is_link($path .= "/$name")) return '-';
  $hash = is_file($path) ? hash_file('sha256', $path) : false;
  return $hash ? $hash . ':' . filesize($path) : '-';
}
