<?php
// Runs FILE, a file of the site, as the command line would, with ARGUMENTS and VARIABLES, for SECONDS at most.
// The answer is how it ended ("returned", "exited", "failed" or "missing"), its HTTP status, and PHP's words in hex.
// A first one says "ending" while shutdown functions and destructors have yet to run.
namespace hgdeploy;

class Run {
  public static $end = 'exited', $words = '', $status, $reserve, $entry = FILE;
}
// Gives PHP a command-line script under the file's own name, so that __DIR__ and line numbers hold.
class CommandLine {
  public static $source;
  public $context;
  /** @SuppressWarnings(PHPMD.UnusedFormalParameter) */
  function stream_open($path, $mode, $options, &$opened) { return (bool) $opened = realpath(FILE); }
  function stream_read($count) {
    $start = (string) substr(self::$source, 0, $count);
    self::$source = (string) substr(self::$source, $count);
    return $start;
  }
  function stream_eof() { return self::$source === ''; }
  function stream_stat() { return array(); }
  function stream_set_option() { return false; }
}
// A web server's PHP prints a shebang, and keeps the status of exit() to itself.
function adaptCommandLine() {
  $source = (string) may('file_get_contents', FILE);
  $isCommand = substr($source, 0, 2) === '#!' || $_SERVER['argc'] > 1;
  // An archive finds its contents by their offset.
  if (!$isCommand || stripos($source, '__halt_compiler') !== false) return;
  $source = preg_replace('/^#!.*\n(<\?php\b)/i', "$1\n", $source);
  $tokens = defined('TOKEN_PARSE') ? may('token_get_all', $source, TOKEN_PARSE) : null;
  foreach ($tokens ?: array($source) as $index => $token) {
    $isExitCall = is_array($token) && $token[0] === T_EXIT && $tokens[$index + (is_array($tokens[$index + 1]) ? 2 : 1)] === '(';
    CommandLine::$source .= $isExitCall ? ' \hgdeploy\exitWith' : (is_array($token) ? $token[1] : $token);
  }
  if (may('stream_wrapper_register', 'hgdeploy', 'hgdeploy\CommandLine')) Run::$entry = 'hgdeploy://script';
}
function exitWith($status = 0) {
  if (is_int($status) && Run::$end !== 'failed') {
    Run::$end = $status === 0 ? 'returned' : 'failed';
    Run::$words = $status === 0 ? '' : "it exited with status $status";
  }
  exit($status);
}
function verdict() {
  $error = Run::$end === 'failed' ? null : may('error_get_last');
  if ($error && $error['type'] & (E_ERROR | E_PARSE | E_CORE_ERROR | E_COMPILE_ERROR | E_USER_ERROR | E_RECOVERABLE_ERROR)) {
    fail('Fatal error', $error['message'], $error['file'], $error['line']);
  }
  return array(Run::$end, Run::$status, bin2hex(Run::$words));
}
function finish($call, $isGone) {
  Run::$reserve = null;
  Run::$status = (int) may('http_response_code');
  // The file's own handler must not hear of what fails here.
  may('set_error_handler', function () {});
  $results = verdict();
  $goesOn = Run::$end !== 'failed' && may('is_callable', 'ob_start');
  may('header_remove');
  answer($call, $goesOn ? array('ending', Run::$status) : $results, $isGone);
  while (may('ob_end_flush'));
  may('restore_error_handler');
  if (!$goesOn) return;
  answerLast($call, $isGone);
  // The file's shutdown functions may end that buffer.
  register_shutdown_function('hgdeploy\answerLast', $call, $isGone);
}
// Only the handler of an output buffer runs after all destructors, and after a fatal error in one.
function answerLast($call, $isGone) {
  may('ob_start', function ($output) use ($call, $isGone) {
    $frames = may('debug_backtrace');
    $isCalledByCode = isset($frames[2]);
    return $isCalledByCode ? $output : "$output\n[hgdeploy " . signed($call, verdict(), $isGone) . "]\n";
  });
}
function fail($kind, $message, $file, $line) {
  Run::$end = 'failed';
  Run::$words = "$kind: $message in $file on line $line";
}
function work($call) {
  // Whatever the file does, the script is spent before it starts.
  $isGone = leave($call);
  if (!is_file(FILE) || !is_readable(FILE)) exit(answer($call, array('missing'), $isGone));
  // What the answer needs is tried first, and memory is kept back for it.
  hash_hmac('sha256', bin2hex(implode(array())), '');
  Run::$reserve = may('str_repeat', ' ', 262144);
  register_shutdown_function('hgdeploy\finish', $call, $isGone);

  // It must be the file on the disk that runs, whatever the opcode cache holds.
  if (!forgetSite()) may('ini_set', 'opcache.enable', '0');
  may('ignore_user_abort', true);
  may('set_time_limit', SECONDS);
  may('ini_set', 'html_errors', '0');
  may('chdir', SITE);
  may('ob_start');
  foreach (VARIABLES as $name => $value) {
    $_SERVER[$name] = $_ENV[$name] = $value;
    may('putenv', "$name=$value");
  }
  $_POST = $_REQUEST = array();
  $GLOBALS['argv'] = $_SERVER['argv'] = array_merge(array(FILE), ARGUMENTS);
  $GLOBALS['argc'] = $_SERVER['argc'] = 1 + count(ARGUMENTS);
  $_SERVER['SCRIPT_FILENAME'] = FILE;
  foreach (array('STDOUT', 'STDERR') as $name) may('define', $name, fopen('php://output', 'w'));
  may('define', 'STDIN', fopen('php://memory', 'r'));
  adaptCommandLine();
}

// Outside any function, so that its variables are global.
try {
  require Run::$entry;
  Run::$end = 'returned';
} catch (\Throwable $thrown) {
  fail(get_class($thrown), $thrown->getMessage(), $thrown->getFile(), $thrown->getLine());
}
