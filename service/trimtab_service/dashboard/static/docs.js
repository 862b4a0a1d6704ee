// Requests go to where this page came from, which a proxy may have put under a prefix.
const servers = [{ url: new URL(".", location).href.slice(0, -1) }];
fetch("openapi.json")
  .then((answer) => answer.json())
  .then((spec) => SwaggerUIBundle({ spec: { ...spec, servers }, dom_id: "#api", validatorUrl: null }));
