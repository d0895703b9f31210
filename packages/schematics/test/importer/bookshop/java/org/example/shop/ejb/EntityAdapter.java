package org.example.shop.ejb;

import javax.ejb.*;

/** What both entities have in common. */
public abstract class EntityAdapter implements EntityBean {
    protected EntityContext context;

    public void setEntityContext(EntityContext context) { this.context = context; }
    public void unsetEntityContext() { context = null; }
    public void ejbActivate() {}
    public void ejbPassivate() {}
    public void ejbLoad() { System.out.println("loaded " + context.getPrimaryKey()); }
    public void ejbStore() { /* the container does it */ }
    public void ejbRemove() {}
}
