import { classifyName, toWords } from "./names.ts";
import { matchAt, type Rule, readLineBefore } from "./rule.ts";
import { repeatsItsName } from "./secret-values.ts";
import { isPlainlyHarmless, looksRandom, ratePassword, UUID } from "./shapes.ts";

/** Their arguments are a user and then a password. */
const TAKES_LOGIN =
  /(?:^|_)(?:log_?in(?:_as)?|log_?on|sign_?in|authenticate|auth|basic|credentials?|password_authentication|create_superuser|simple_bind(?:_s)?)$|_and_password$/;
/** One of their arguments may be a password or a key. */
const TAKES_SECRET =
  /(?:^|_)(?:connect(?:ion)?|mysqli|pdo|sequelize|ftp|bind|create_user|sign|verify|(?:en|de)crypt|(?:de)?cipher(?:iv)?|hmac(?:_new|_sha_?\d+)?|fernet|jwt_(?:en|de)code|hashpw|crypt|hash_make|password_hash|bcrypt_\w+|secret_key_spec|cookie_parser|cookie_store)$/;
const ARGUMENTS =
  /[\w.:]{0,40}?(?:\(| ?[=:] ?[([])((?:"[^"\n]{0,200}"|'[^'\n]{0,200}'|\([^()]{0,80}\)|[^"'()\];]){1,300})/dy;
const LITERAL = /"([^"\n]*)"|'([^'\n]*)'/g;

/** Literals in calls such as `login("me", "…")` and `jwt.sign(claims, "…")`, in any language. */
export const CALL_ARGUMENTS: Rule = {
  triggers:
    "login log_in logon sign auth basic credential connect mysqli pdo( sequelize ftp( bind user( password( crypt cipher hmac fernet hash::make password_hash jwt. hashpw keyspec cookie".split(
      " ",
    ),
  find(text, at, report) {
    const callee = matchAt(/(?:[\w.]|::){0,40}(?=\(| ?[=:] ?[([])/y, text, at)?.[0];
    if (!callee) return undefined;
    const name = toWords((/\w*$/.exec(readLineBefore(text, at, 24))?.[0] ?? "") + callee.replace("::", "."));
    const takesLogin = TAKES_LOGIN.test(name);
    const call = (takesLogin || TAKES_SECRET.test(name)) && matchAt(ARGUMENTS, text, at);
    if (!call) return at + callee.length;
    const [, list = ""] = call;
    const from = call.indices?.[1]?.[0] ?? 0;
    for (const { 0: quoted, index } of list.matchAll(LITERAL)) {
      const value = quoted.slice(1, -1);
      const before = list.slice(0, index);
      const label = /(\w+)["']?\s*[:=]>?\s*$/.exec(before.slice(-40))?.[1];
      if (isPlainlyHarmless(value) || (label && !classifyName(label))) continue;
      const followsUser = takesLogin && before.includes(",") && !repeatsItsName("password", value, "colon");
      const isKey = looksRandom(value) && !value.includes(":") && (followsUser || !UUID.test(value));
      const isSigningKey = /jwt|hmac/.test(name) && /^[a-z]+(?:[-_][a-z]+)+$/.test(value) && value.includes("secret");
      if (isKey || isSigningKey || ratePassword(value) > (followsUser ? 0 : 1))
        report(from + index + 1, from + index + 1 + value.length, "login");
    }
    return from;
  },
};
