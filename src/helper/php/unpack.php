<?php
// A line of the index is "SIZE NAME MODE TIME SHA-256 BASE". A delta has a base, in hex. The bytes follow the index.
namespace hgdeploy;

function pass($line, $part) {
  fseek($part, (int) $line, SEEK_CUR);
}
function pour($from, $file, $left) {
  for (; $left > 0 && ($bytes = (string) stream_get_contents($from, min($left, 262144))) !== ''; $left -= strlen($bytes)) {
    if (fwrite($file, $bytes) !== strlen($bytes)) quit('unwritable');
  }
}
// A step is "AT LENGTH" to copy from the base, or "+ LENGTH" and as many new bytes.
function patch($part, $file, $left, $path) {
  $base = is_file($path) ? fopen($path, 'rb') : false;
  while ($left > 0) {
    $step = array();
    preg_match('/^(\+|\d+) (\d+)$/', (string) fgets($part, 64), $step) or quit('damaged');
    list($text, $at, $length) = $step;
    $left -= strlen($text) + 1 + ($at === '+' ? $length : 0);
    if ($at === '+') pour($part, $file, (int) $length);
    elseif ($base && fseek($base, (int) $at) === 0) pour($base, $file, (int) $length);
  }
}
function take($line, $part, $call) {
  list($size, $name, $mode, $time, $hash, $base) = explode(' ', $line);
  $temporary = "$call->folder/" . ID . '.tmp';
  $file = fopen($temporary, 'xb') or quit('unwritable');
  if ($base === '') pour($part, $file, (int) $size);
  else patch($part, $file, (int) $size, SITE . '/' . hex2bin($base));
  fclose($file);
  if (hash_file('sha256', $temporary) !== $hash) return $base !== '' && unlink($temporary) ? '-' : quit('damaged');
  // The time is as FTP tells it, which on some hosts is in another zone.
  if (abs($time - time()) < 1200) may('touch', $temporary, (int) $time);
  may('chmod', $temporary, octdec($mode));
  rename($temporary, "$call->folder/$name") or quit('unwritable');
  return 'y';
}
