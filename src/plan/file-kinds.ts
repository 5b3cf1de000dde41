// What a file is for, as far as its name tells.

/** PHP's own endings, and those that Drupal and CakePHP give their code. */
const PHP = /\.(?:php\d?|phtml?|phar|inc|module|install|theme|profile|engine|ctp)$/i;
const READ_BY_CODE = /\.(?:py|rb|pl|pm|cgi|aspx?|s?html?|tpl|twig|latte|mustache|json|ini|ya?ml|neon|xml|toml|env)$/i;
const TEMPLATE = /\.(?:tpl|twig|latte|volt|mustache)$/i;
/** Styles, scripts for the browser, images, fonts, media and downloads. */
const STATIC =
  /\.(?:css|s[ac]ss|less|[cm]?js|map|wasm|webmanifest|a?png|jpe?g|gif|webp|avif|svgz?|ico|bmp|tiff?|woff2?|[ot]tf|eot|mp[34]|m4[av]|og[agv]|wav|flac|webm|mov|vtt|pdf|docx?|xlsx?|zip|gz|br)$/i;

/** Apache may also run "shell.php.jpg", and Windows drops a name's last dots and spaces. */
const RUN =
  /\.(?:php\d*|pht(?:ml?)?|phar|cgi)\.[^/]*$|\.(?:php\d*|ph[pt]s?|f?cgi|pl|py|rb|sh|as[aphm]x?|cshtml|jspx?|cf[mc]|shtml?|stm)[. ]*$/i;
const OBEYED = /(?:^|\/)(?:\.htaccess|\.htpasswd|\.user\.ini|php\d*\.ini|web\.config)[. ]*$/i;

/** Whether a web server would run it, or take its own settings from it. */
export function isRunOrObeyed(path: string): boolean {
  return isPhp(path) || RUN.test(path) || OBEYED.test(path);
}

export function isStatic(path: string): boolean {
  return STATIC.test(path);
}

/** One that PHP compiles. */
export function isTemplate(path: string): boolean {
  return TEMPLATE.test(path);
}

export function isPhp(path: string): boolean {
  return PHP.test(path);
}

/** Code, templates and settings: a page fails while one of these is absent. Others a browser fetches later. */
export function isReadOnHost(path: string): boolean {
  return isPhp(path) || READ_BY_CODE.test(path);
}
